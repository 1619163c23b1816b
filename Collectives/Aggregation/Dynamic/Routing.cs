namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>Picks the next node on a block's way to its leader. Routes must have no cycle.</summary>
internal interface IRouter
{
    /// <summary>An aggregator, or the leader itself.</summary>
    int NextHop(int leader, int block);

    /// <summary>Tells a member's router that a block which it sent this way is no longer awaited.</summary>
    void Settle(int hop)
    {
    }
}

/// <summary>The router of an aggregator with no others above it.</summary>
internal sealed class LastHop : IRouter
{
    public static LastHop Instance { get; } = new();

    public int NextHop(int leader, int block) => leader;
}

/// <summary>A member's choice among aggregator processes, by the blocks that each has left unanswered.</summary>
/// <remarks>
/// Packets are combined only where they meet. So each block has a usual aggregator, the same for all members, and
/// leaves it only if that is clearly behind another.
/// </remarks>
/// <param name="aggregators">Their nodes, in the same order on all members that share them.</param>
/// <param name="tolerance">By how many blocks the usual one may be behind the best.</param>
internal sealed class OverlayRouter(IReadOnlyList<int> aggregators, int tolerance = 1) : IRouter
{
    private readonly List<int> living = [.. aggregators];
    private readonly Dictionary<int, int> unanswered = aggregators.ToDictionary(node => node, _ => 0);

    public int NextHop(int leader, int block)
    {
        if (living.Count == 0)
            return leader;

        int usual = living[block % living.Count], best = usual;
        for (int step = 1; step < living.Count; step++)
        {
            int other = living[(block % living.Count + step) % living.Count];
            best = unanswered[other] < unanswered[best] ? other : best;
        }

        int hop = unanswered[usual] - unanswered[best] > tolerance ? best : usual;
        unanswered[hop]++;
        return hop;
    }

    public void Settle(int hop)
    {
        if (unanswered.TryGetValue(hop, out int count))
            unanswered[hop] = count - 1;
    }

    /// <summary>Sends no more through an aggregator. With none left, blocks go straight to their leaders.</summary>
    public void Lose(int aggregator) => living.Remove(aggregator);
}
