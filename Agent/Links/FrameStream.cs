using System.Threading.Channels;
using Tutti.Agent.Executing;
using Tutti.Agent.Frames;
using Tutti.V1;

namespace Tutti.Agent.Links;

/// <summary>Writes frames to a peer's gRPC data stream.</summary>
internal sealed class FrameStream(LinkMeter meter) : IFrameLink
{
    private readonly FrameBatch batch = new();

    // The waker's own thread goes on to write, which spares a hand-over.
    private readonly Channel<bool> bell = Channel.CreateBounded<bool>(
        new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropWrite, AllowSynchronousContinuations = true });

    public void Wake(Route route)
    {
        batch.Add(route);
        bell.Writer.TryWrite(true);
    }

    public void Complete() => bell.Writer.TryComplete();

    public async Task WriteAllAsync(PeerStream<FrameBatch, TransferResponse> stream)
    {
        while (await bell.Reader.WaitToReadAsync())
        {
            bell.Reader.TryRead(out _);
            while (batch.Gather())
            {
                meter.Record(batch.Length, isBusy: true);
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

            meter.Record(0, isBusy: false);
        }
    }
}
