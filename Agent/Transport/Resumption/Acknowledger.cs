using System.Threading.Channels;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Transport.Resumption;

/// <summary>Decides how and when a receiver tells the sender how far it has read one connection.</summary>
/// <remarks>
/// A heartbeat wakes threads at both ends, which costs more than a small call does. So acknowledgements ride on frames
/// that go back anyway, and a heartbeat comes early only if much has been read without any.
/// </remarks>
internal sealed class Acknowledger : IDisposable
{
    /// <summary>Frequent acknowledgements let the sender reuse buffers that are still in its cache.</summary>
    private const int PiggybackBytes = 32 << 10;

    private readonly Channel<bool> heartbeats = WakeUps.Create();
    private readonly ulong connection;
    private readonly int heartbeatBytes;
    private readonly Func<Piggyback?> findWayBack;
    private readonly Timer timer;
    private long read;
    private long acknowledged;

    /// <param name="connection">The connection's number.</param>
    /// <param name="interval">The time between heartbeats.</param>
    /// <param name="heartbeatBytes">With this much unacknowledged, a heartbeat is due at once.</param>
    /// <param name="findWayBack">Finds this agent's link to the sender, if it has one.</param>
    public Acknowledger(ulong connection, TimeSpan interval, int heartbeatBytes, Func<Piggyback?> findWayBack)
    {
        (this.connection, this.heartbeatBytes, this.findWayBack) = (connection, heartbeatBytes, findWayBack);
        timer = new Timer(_ => heartbeats.Writer.TryWrite(true), null, interval, interval);
    }

    public void OnRead(long position)
    {
        Volatile.Write(ref read, position);
        if (position - acknowledged >= heartbeatBytes)
        {
            acknowledged = position;
            heartbeats.Writer.TryWrite(true);
        }
        else if (position - acknowledged >= PiggybackBytes)
        {
            findWayBack()?.Offer(this);
        }
    }

    public FrameHeader TakeFrame() =>
        new() { Kind = FrameKind.Ack, Operation = (long)connection, Position = acknowledged = Volatile.Read(ref read) };

    /// <summary>Waits until a heartbeat is due. Returns false once there will be no more.</summary>
    public async ValueTask<bool> WaitForHeartbeatAsync() =>
        await heartbeats.Reader.WaitToReadAsync() && heartbeats.Reader.TryRead(out _);

    public void Dispose()
    {
        timer.Dispose();
        heartbeats.Writer.TryComplete();
    }
}

/// <summary>Holds the latest acknowledgement that a peer is owed, until frames go to that peer.</summary>
internal sealed class Piggyback
{
    private Acknowledger? owed;

    public void Offer(Acknowledger acknowledger) => Volatile.Write(ref owed, acknowledger);

    public FrameHeader? Take() => owed is null ? null : Interlocked.Exchange(ref owed, null)?.TakeFrame();
}
