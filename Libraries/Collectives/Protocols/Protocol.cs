namespace Tutti.Collectives.Protocols;

/// <summary>One rank's part in an algorithm that reacts to arrivals, timers and deaths. It has no I/O.</summary>
/// <remarks>
/// A driver, on an agent or in the simulator, makes one call at a time. At the start and after each event it offers
/// send slots until one is declined, and takes the timer, if one was set. Links keep order, and a send to a dead rank
/// looks successful. A protocol that has delivered may still have to serve its peers.
/// </remarks>
/// <typeparam name="T">
/// A payload, which nobody changes once it is sent: bytes on agents, and anything in a simulation.
/// </typeparam>
internal abstract class Protocol<T>
{
    private long? timer;

    public ProtocolStatus Status { get; private set; }

    /// <summary>The value that the protocol has delivered.</summary>
    public T? Result { get; private set; }

    /// <summary>The ranks whose deaths the driver must report, or null for all. It may report others too.</summary>
    public virtual IEnumerable<int>? Watched => null;

    /// <summary>A rank that the protocol is waiting for, so that an error can name it.</summary>
    public virtual int? Awaited => null;

    /// <summary>Offers a send slot. Between two slots there may be other events.</summary>
    public abstract bool TrySend(out Message<T> message);

    public abstract void Receive(in Message<T> message);

    /// <summary>Reports a death, once. No message from that peer follows.</summary>
    public virtual void PeerDied(int peer)
    {
    }

    /// <summary>Reports that the timer has run out.</summary>
    public virtual void OnTimer()
    {
    }

    /// <summary>
    /// Returns the ticks after which to call <see cref="OnTimer"/>, if the protocol has set its timer since the last
    /// call. That replaces any earlier timer. A tick is a step in the simulator, and a microsecond on agents.
    /// </summary>
    public long? TakeTimer()
    {
        long? delay = timer;
        timer = null;
        return delay;
    }

    /// <summary>Declines a send slot.</summary>
    protected static bool NoMessage(out Message<T> message)
    {
        message = default;
        return false;
    }

    protected void SetTimer(long delay) => timer = delay;

    /// <summary>Delivers a result, unless the protocol has already delivered or failed.</summary>
    protected void Deliver(T result)
    {
        if (Status == ProtocolStatus.Pending)
            (Status, Result) = (ProtocolStatus.Delivered, result);
    }

    protected void Fail()
    {
        if (Status == ProtocolStatus.Pending)
            Status = ProtocolStatus.Failed;
    }
}

internal enum ProtocolStatus
{
    Pending,
    Delivered,

    /// <summary>More went wrong than the protocol tolerates.</summary>
    Failed,
}
