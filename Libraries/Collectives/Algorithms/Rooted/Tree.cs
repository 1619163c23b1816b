namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>A tree of ranks. Downwards it is a broadcast or a scatter; reversed, a reduce or a gather.</summary>
/// <remarks>
/// A rank sends to its farthest child first, so in reverse it receives from the nearest first. That keeps rank order if
/// every subtree is a run of ranks.
/// </remarks>
internal sealed class Tree
{
    public const int None = -1;

    private readonly int[] parents;
    private readonly List<int>?[] children;

    /// <param name="parents">Each rank's parent, or <see cref="None"/> for the top.</param>
    public Tree(int[] parents)
    {
        this.parents = parents;
        children = new List<int>?[parents.Length];
        for (int rank = 0; rank < parents.Length; rank++)
        {
            if (parents[rank] != None)
                (children[parents[rank]] ??= []).Add(rank);
        }
    }

    public int Top => Array.IndexOf(parents, None);

    /// <summary>Builds a tree with rank 0 on top.</summary>
    public static Tree Of(int ranks, Func<int, int> parentOf) =>
        new([None, .. Enumerable.Range(1, ranks - 1).Select(parentOf)]);

    public IEnumerable<int> ChildrenOf(int rank) =>
        children[rank]?.OrderByDescending(child => Math.Abs(child - rank)) ?? Enumerable.Empty<int>();

    /// <summary>Moves a rank, with its subtree, above the top.</summary>
    public Tree Under(int root)
    {
        int[] changed = [.. parents];
        changed[Top] = root;
        changed[root] = None;
        return new Tree(changed);
    }

    public void Broadcast(Team team, Region vector) => Descend(team, _ => vector);

    public void Reduce(Team team, Region vector) => team.ReverseReducing(forward => Broadcast(forward, vector));

    public void Scatter(Team team, Func<int, Region> blockOf) =>
        Descend(team, top => Region.Concat(Subtree(top).Order().Select(blockOf)));

    /// <summary>Sends each rank the data for its subtree.</summary>
    public void Descend(Team team, Func<int, Region> dataFor)
    {
        if (parents[team.Rank] != None)
            team.Receive(parents[team.Rank], dataFor(team.Rank));
        foreach (int child in ChildrenOf(team.Rank))
            team.Send(child, dataFor(child));
    }

    public Cost BroadcastCost() => CostOf(_ => 1);

    public Cost ReduceCost() => UpwardCostOf(_ => 1);

    /// <summary>The two phases load a rank's ports in opposite directions, so their loads do not add up.</summary>
    public Cost AllReduceCost()
    {
        Cost down = BroadcastCost();
        return (ReduceCost().Reducing() + down) with { Load = down.Load };
    }

    public Cost ScatterCost() => CostOf(ShareOfSubtree());

    public Cost GatherCost() => UpwardCostOf(ShareOfSubtree());

    private Func<int, double> ShareOfSubtree()
    {
        int[] below = new int[parents.Length];
        foreach (int rank in Subtree(Top).Skip(1).Reverse())
            below[parents[rank]] += below[rank] + 1;
        return rank => (below[rank] + 1.0) / parents.Length;
    }

    /// <summary>Lists a subtree's ranks level by level.</summary>
    private List<int> Subtree(int top)
    {
        List<int> found = [top];
        for (int index = 0; index < found.Count; index++)
        {
            if (children[found[index]] is { } next)
                found.AddRange(next);
        }

        return found;
    }

    private Cost UpwardCostOf(Func<int, double> shareOf) =>
        CostOf(shareOf) with { Rounds = TimeUpwards(_ => 1), Volume = TimeUpwards(shareOf) };

    // A rank takes its children's messages as they come, which can be quicker than the reversed broadcast.
    private double TimeUpwards(Func<int, double> timeOf)
    {
        double[] ready = new double[parents.Length];
        foreach (int parent in Enumerable.Reverse(Subtree(Top)))
        {
            foreach (int child in ChildrenOf(parent).OrderBy(child => ready[child]))
                ready[parent] = Math.Max(ready[parent], ready[child]) + timeOf(child);
        }

        return ready[Top];
    }

    private Cost CostOf(Func<int, double> shareOf)
    {
        var reached = new (double Rounds, double Volume, double Depth)[parents.Length];
        Cost max = default;
        foreach (int parent in Subtree(Top))
        {
            (double rounds, double volume, double depth) = reached[parent];
            double sent = 0;
            foreach (int child in ChildrenOf(parent))
            {
                sent += shareOf(child);
                reached[child] = (++rounds, volume + sent, depth + 1);
            }

            max = new Cost(Math.Max(max.Rounds, rounds), Math.Max(max.Volume, volume + sent))
            {
                Depth = Math.Max(max.Depth, depth),
                Load = Math.Max(max.Load, sent),
            };
        }

        return max;
    }
}
