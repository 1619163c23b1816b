namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>A direction on the ring: left is towards lower ranks.</summary>
internal enum RingSide
{
    Left,
    Right,
}

/// <summary>A place on the ring, as seen from a rank.</summary>
internal readonly record struct Neighbor(RingSide Side, int Distance);

/// <summary>Decides to which neighbours on the ring one rank sends, in case they were missed.</summary>
internal abstract class Correction
{
    /// <summary>If set, the rank must call <see cref="OnTimer"/> this many ticks after its first correction.</summary>
    public virtual long? Timeout => null;

    /// <summary>The target for a send slot, if there is one now.</summary>
    public abstract Neighbor? Next();

    /// <summary>Records a correction that has arrived, which may be before this rank begins its own.</summary>
    public virtual void Receive(Neighbor sender)
    {
    }

    public virtual void OnTimer()
    {
    }
}

/// <summary>Goes outwards, left and right in turn, up to a limit on each side.</summary>
internal abstract class OutwardCorrection(int leftLimit, int rightLimit) : Correction
{
    private (int Done, int Limit) left = (0, leftLimit), right = (0, rightLimit);
    private RingSide turn = RingSide.Left;

    public sealed override Neighbor? Next()
    {
        RingSide side = Towards(turn).Done < Towards(turn).Limit ? turn : Opposite(turn);
        if (Towards(side).Done >= Towards(side).Limit)
            return null;
        turn = Opposite(side);
        return new Neighbor(side, ++Towards(side).Done);
    }

    protected void StopAt(RingSide side, int distance) => Towards(side).Limit = Math.Min(Towards(side).Limit, distance);

    protected void SkipThrough(RingSide side, int distance) =>
        Towards(side).Done = Math.Max(Towards(side).Done, distance);

    private static RingSide Opposite(RingSide side) => side == RingSide.Left ? RingSide.Right : RingSide.Left;

    private ref (int Done, int Limit) Towards(RingSide side) => ref side == RingSide.Left ? ref left : ref right;
}

/// <summary>Sends to the d nearest ranks on each side, or only on the right, whatever it receives.</summary>
/// <remarks>Gaps of up to d a side are closed, at d messages a side. Longer gaps stay open, unnoticed.</remarks>
internal sealed class OpportunisticCorrection(int ranks, int distance, bool oneSided = false)
    : OutwardCorrection(oneSided ? 0 : Math.Min(distance, ranks - 1), Math.Min(distance, ranks - 1));

/// <summary>Reaches as far as the opportunistic correction, but skips what a sender on its right covers.</summary>
/// <remarks>Skipping for senders on both sides would lose ranks: two neighbours would each rely on the other.</remarks>
internal sealed class OptimizedCorrection(int ranks, int distance)
    : OutwardCorrection(Math.Min(distance, ranks - 1), Math.Min(distance, ranks - 1))
{
    private readonly int reach = Math.Min(distance, ranks - 1);

    public override void Receive(Neighbor sender)
    {
        if (sender.Side == RingSide.Left)
            return;
        StopAt(RingSide.Right, 0);
        SkipThrough(RingSide.Left, reach - sender.Distance);
    }
}

/// <summary>Goes on to each side until it has sent to a rank from which it has received. This closes any gap.</summary>
/// <remarks>From a common start and without gaps, the cost is 3 + ⌈L/o⌉ messages, and 4o + L + ⌈L/o⌉·o steps.</remarks>
internal sealed class CheckedCorrection(int ranks) : OutwardCorrection(ranks - 1, ranks - 1)
{
    public override void Receive(Neighbor sender) => StopAt(sender.Side, sender.Distance);
}

/// <summary>Sends once to the left. If nothing comes from the right, it sends that way until it is answered.</summary>
/// <remarks>Any gap is closed. Without a gap, and with a long enough delay, the cost is one message.</remarks>
internal sealed class DelayedCorrection(int ranks, long delay) : Correction
{
    private Queue<int>? requesters;
    private bool hasBegun, isOverdue, isAnswered;
    private int searched;

    public override long? Timeout => delay;

    public override Neighbor? Next()
    {
        if (!hasBegun && ranks > 1)
        {
            hasBegun = true;
            return new Neighbor(RingSide.Left, 1);
        }

        if (requesters is not null && requesters.TryDequeue(out int distance))
            return new Neighbor(RingSide.Left, distance);
        return isOverdue && !isAnswered && searched < ranks - 1 ? new Neighbor(RingSide.Right, ++searched) : null;
    }

    public override void Receive(Neighbor sender)
    {
        if (sender.Side == RingSide.Right)
            isAnswered = true;
        else
            (requesters ??= new()).Enqueue(sender.Distance);
    }

    public override void OnTimer() => isOverdue = true;
}
