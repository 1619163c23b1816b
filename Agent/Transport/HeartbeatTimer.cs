using System.Threading.Channels;

namespace Tutti.Agent.Transport;

/// <summary>Says when a receiver owes a heartbeat: at each interval, and whenever it has read so many bytes.</summary>
internal sealed class HeartbeatTimer : IDisposable
{
    private readonly Channel<bool> due =
        Channel.CreateBounded<bool>(new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropWrite });

    private readonly Timer timer;
    private readonly int bytes;
    private long acknowledged;

    public HeartbeatTimer(TimeSpan interval, int bytes) =>
        (this.bytes, timer) = (bytes, new Timer(_ => due.Writer.TryWrite(true), null, interval, interval));

    public void OnRead(long position)
    {
        if (position - acknowledged < bytes)
            return;
        acknowledged = position;
        due.Writer.TryWrite(true);
    }

    /// <summary>Returns false once the timer has been disposed of.</summary>
    public async ValueTask<bool> WaitAsync() => await due.Reader.WaitToReadAsync() && due.Reader.TryRead(out _);

    public void Dispose()
    {
        timer.Dispose();
        due.Writer.TryComplete();
    }
}
