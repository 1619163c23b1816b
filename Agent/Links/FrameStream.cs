using System.Threading.Channels;
using Tutti.Agent.Executing;
using Tutti.Agent.Frames;
using Tutti.Agent.Sending;
using Tutti.V1;

namespace Tutti.Agent.Links;

/// <summary>The gRPC way to a peer. It takes frames from the start, and sends them once a stream has opened.</summary>
internal sealed class FrameStream(Outlet outlet) : IFrameLink
{
    // The waker's own thread goes on to write, which spares a hand-over.
    private readonly Channel<bool> bell = Channel.CreateBounded<bool>(
        new BoundedChannelOptions(1)
        {
            FullMode = BoundedChannelFullMode.DropWrite,
            AllowSynchronousContinuations = true,
        });

    private GrpcSender? sender;

    public Outlet Outlet => outlet;

    public void Wake(Route route)
    {
        outlet.Batch.Add(route);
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

    public async Task SendThroughAsync(PeerStream<FrameBatch, TransferResponse> stream)
    {
        FrameBatch batch = outlet.Batch;
        while (await bell.Reader.WaitToReadAsync())
        {
            bell.Reader.TryRead(out _);
            while (batch.Gather())
            {
                outlet.Meter.Record(batch.Length, isBusy: true);
                Task writing = Task.CompletedTask;
                try
                {
                    // The batch is copied before the write waits, so a stalled peer holds no rank's buffer.
                    writing = stream.WriteAsync(batch);
                    if (!batch.IsWritten)
                        await writing;
                }
                finally
                {
                    batch.End();
                }

                await writing;
            }

            outlet.Meter.Record(0, isBusy: false);
        }
    }
}
