using System.Threading.Channels;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport;

/// <summary>The way to a peer by gRPC or a TLS lane. It takes frames at once, and sends them once open.</summary>
internal sealed class FrameLink(SenderContext context) : IFrameLink
{
    // The waker's own thread goes on to write, which spares a hand-over.
    private readonly Channel<bool> bell = Channel.CreateBounded<bool>(
        new BoundedChannelOptions(1)
        {
            FullMode = BoundedChannelFullMode.DropWrite,
            AllowSynchronousContinuations = true,
        });

    private GrpcSender? sender;

    public SenderContext Context => context;

    public void Wake(SendQueue route)
    {
        context.Batch.Add(route);
        if (Volatile.Read(ref sender) is { } open)
            open.Resume();
        else
            bell.Writer.TryWrite(true);
    }

    public void Complete() => bell.Writer.TryComplete();

    public void SendThrough(GrpcSender opened)
    {
        opened.Begin();
        Interlocked.Exchange(ref sender, opened);
        opened.Resume();
    }

    public async Task SendThroughAsync(Func<FrameBatch, Task> write)
    {
        FrameBatch batch = context.Batch;
        while (await bell.Reader.WaitToReadAsync())
        {
            bell.Reader.TryRead(out _);
            while (batch.Gather())
            {
                context.Meter.Record(batch.Length, isBusy: true);
                Task writing = Task.CompletedTask;
                try
                {
                    // The batch is copied before the write waits, so a stalled peer holds no rank's buffer.
                    writing = write(batch);
                    if (!batch.IsWritten)
                        await writing;
                }
                finally
                {
                    batch.End();
                }

                await writing;
            }

            context.Meter.Record(0, isBusy: false);
        }
    }
}
