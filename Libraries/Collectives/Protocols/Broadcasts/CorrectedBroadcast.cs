namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>Spreads a value from rank 0 unreliably, and then repairs along the ring of ranks.</summary>
/// <remarks>
/// The broadcast needs no acknowledgements and no failure detector. Ranks may be dead beforehand, but the root must
/// live. A rank corrects only if the first phase reaches it, however late that is.
/// </remarks>
internal abstract class CorrectedBroadcast<T> : Broadcast<T>
{
    private const int Spreading = 0, Leftwards = 1, Rightwards = 2;

    private readonly Correction correction;
    private bool hasCorrected;

    /// <param name="rank">This rank.</param>
    /// <param name="ranks">The number of ranks.</param>
    /// <param name="correction">This rank's correction.</param>
    /// <param name="commonStart">
    /// The time at which all ranks begin to correct, which only a simulation can arrange. If it is null, each rank
    /// begins as soon as it has spread the value.
    /// </param>
    protected CorrectedBroadcast(int rank, int ranks, Correction correction, long? commonStart)
    {
        (Rank, Ranks, this.correction) = (rank, ranks, correction);
        IsSynchronized = AwaitsStart = commonStart is not null;
        if (commonStart is { } start)
            SetTimer(start);
    }

    public override IEnumerable<int> Watched => [];

    protected int Rank { get; }

    protected int Ranks { get; }

    protected bool IsSynchronized { get; }

    protected bool AwaitsStart { get; private set; }

    /// <summary>Whether a rank that only a correction has reached spreads too.</summary>
    protected abstract bool SpreadsAnyCopy { get; }

    public sealed override bool TrySend(out Message<T> message)
    {
        if (Status != ProtocolStatus.Delivered)
            return NoMessage(out message);
        if ((IsReached || SpreadsAnyCopy) && Spread() is var (peer, counter))
        {
            message = new(peer, new(Spreading, counter), Result);
            return true;
        }

        if (!IsReached || AwaitsStart || correction.Next() is not var (side, distance))
            return NoMessage(out message);
        if (!hasCorrected && correction.Timeout is { } timeout)
            SetTimer(timeout);
        hasCorrected = true;
        message = side == RingSide.Left
            ? new((Rank + Ranks - distance) % Ranks, new(Leftwards, distance), Result)
            : new((Rank + distance) % Ranks, new(Rightwards, distance), Result);
        return true;
    }

    public sealed override void Receive(in Message<T> message)
    {
        Deliver(message.Payload!);
        if (message.Header.Kind != Spreading)
        {
            correction.Receive(
                new(message.Header.Kind == Leftwards ? RingSide.Right : RingSide.Left, message.Header.Number));
        }
        else if (!IsReached)
        {
            IsReached = true;
            OnReached(message.Header.Number);
        }
    }

    public sealed override void OnTimer()
    {
        if (AwaitsStart)
            AwaitsStart = false;
        else
            correction.OnTimer();
    }

    /// <summary>The next rank to spread to, with a counter for the message, or null if there is none.</summary>
    protected abstract (int Peer, int Counter)? Spread();

    /// <summary>Is called when the first phase reaches this rank, with the sender's counter.</summary>
    protected virtual void OnReached(int counter)
    {
    }
}
