namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>Sends a value from rank 0 to all ranks. A rank delivers its first copy, and ignores the others.</summary>
internal abstract class Broadcast<T> : Protocol<T>
{
    /// <summary>Whether the value has come by the first phase, and not only by a correction.</summary>
    public bool IsReached { get; protected set; }

    /// <summary>Gives the root its value.</summary>
    public virtual void Begin(T value)
    {
        IsReached = true;
        Deliver(value);
    }
}
