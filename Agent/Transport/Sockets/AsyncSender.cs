using System.Threading.Channels;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Writes frames to a stream that can only be awaited, as TLS can.</summary>
internal abstract class AsyncSender(SenderContext context) : IPeerTransport
{
    // The thread that has the frames goes on to write them, which spares a hand-over.
    private readonly Channel<bool> wakeUps = Channel.CreateBounded<bool>(new BoundedChannelOptions(1)
    {
        FullMode = BoundedChannelFullMode.DropWrite,
        AllowSynchronousContinuations = true,
    });

    public abstract long Sent { get; }

    public void Start() => SendAsync().OnFault(context.OnBroken);

    public void Resume() => wakeUps.Writer.TryWrite(true);

    public virtual void Dispose() => wakeUps.Writer.TryComplete();

    /// <summary>It should copy the batch before it waits, so that a stalled peer holds no rank's buffer.</summary>
    protected abstract Task WriteAsync(FrameBatch batch);

    private async Task SendAsync()
    {
        FrameBatch batch = context.Batch;
        await foreach (bool _ in wakeUps.Reader.ReadAllAsync())
        {
            while (batch.Gather())
            {
                context.Meter.Record(batch.Length, isBusy: true);
                Task writing;
                try
                {
                    writing = WriteAsync(batch);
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
