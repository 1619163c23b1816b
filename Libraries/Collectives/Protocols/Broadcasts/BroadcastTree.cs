namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>A tree over ranks whose root is 0, and in which a parent has a lower number than its children.</summary>
/// <remarks>
/// Küttler et al., "Corrected Trees for Reliable Group Communication". In an interleaved tree a subtree's ranks lie far
/// apart on the ring, so a dead rank leaves many short gaps instead of a long one.
/// </remarks>
internal sealed class BroadcastTree
{
    private readonly int[] parents;
    private readonly int[] children;

    /// <summary>Where each rank's children start, and where the last rank's end.</summary>
    private readonly int[] starts;

    private BroadcastTree(int[] parents, bool farthestFirst = false)
    {
        this.parents = parents;
        starts = new int[Ranks + 1];
        for (int rank = 1; rank < Ranks; rank++)
            starts[parents[rank] + 1]++;
        for (int rank = 0; rank < Ranks; rank++)
            starts[rank + 1] += starts[rank];

        children = new int[Ranks - 1];
        int[] free = [.. starts];
        for (int index = 1; index < Ranks; index++)
        {
            int rank = farthestFirst ? Ranks - index : index;
            children[free[parents[rank]]++] = rank;
        }
    }

    public int Ranks => parents.Length;

    /// <summary>
    /// Rank r at depth l has the children r + i·k^l. The root's i-th subtree holds the ranks that are i modulo k.
    /// </summary>
    public static BroadcastTree Kary(int ranks, int k)
    {
        int[] parents = new int[ranks];
        for (long first = 0, width = 1; first + width < ranks; first += width, width *= k)
        {
            for (long child = first + width; child < Math.Min(first + width + (width * k), ranks); child++)
                parents[child] = (int)(first + ((child - first) % width));
        }

        return new(parents);
    }

    public static BroadcastTree Binomial(int ranks) => Eager(ranks, pace: 1, hop: 1);

    public static BroadcastTree Lame(int ranks, int k) => Eager(ranks, pace: 1, hop: k);

    /// <summary>Builds the tree that reaches all ranks soonest under LogP.</summary>
    public static BroadcastTree Optimal(int ranks, LogP model) => Eager(ranks, model.Pace, model.Hop);

    /// <summary>The usual binomial tree, numbered depth first, in which a subtree is one long gap.</summary>
    public static BroadcastTree InOrderBinomial(int ranks) =>
        new([.. Enumerable.Range(0, ranks).Select(rank => rank & (rank - 1))], farthestFirst: true);

    /// <summary>A rank's parent. The root is its own parent.</summary>
    public int Parent(int rank) => parents[rank];

    /// <summary>A rank's children, in the order in which it sends to them.</summary>
    public ReadOnlySpan<int> Children(int rank) => children.AsSpan(starts[rank]..starts[rank + 1]);

    /// <summary>The time at which the last rank has the value, if none is dead.</summary>
    public long Time(LogP model)
    {
        long[] reached = new long[Ranks];
        for (int rank = 0; rank < Ranks; rank++)
        {
            long slot = reached[rank];
            foreach (int child in Children(rank))
                (reached[child], slot) = (slot + model.Hop, slot + model.Pace);
        }

        return reached.Max();
    }

    /// <summary>The longest run of ranks on the ring that are dead or below a dead one.</summary>
    public int Gap(IEnumerable<int> dead)
    {
        bool[] missed = new bool[Ranks];
        foreach (int rank in dead)
            missed[rank] = true;

        int longest = 0;
        for (int rank = 0, run = 0; rank < Ranks; rank++)
        {
            missed[rank] |= missed[parents[rank]];
            run = missed[rank] ? run + 1 : 0;
            longest = Math.Max(longest, run);
        }

        return longest;
    }

    /// <summary>Gives each next rank to the parent that can send first. The child can send a hop later.</summary>
    private static BroadcastTree Eager(int ranks, long pace, long hop)
    {
        int[] parents = new int[ranks];
        var senders = new PriorityQueue<int, (long Time, int Rank)>([(0, (0, 0))]);
        for (int child = 1; child < ranks; child++)
        {
            senders.TryPeek(out int parent, out (long Time, int Rank) slot);
            parents[child] = parent;
            senders.DequeueEnqueue(parent, (slot.Time + pace, parent));
            senders.Enqueue(child, (slot.Time + hop, child));
        }

        return new(parents);
    }
}
