namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>Trees whose edges join neighbours.</summary>
internal static class RelayTree
{
    public static Parameter Fanout { get; } =
        new("fanout", "The most children of a rank, where the network leaves a choice.", 1 << 16, 1, 1 << 16);

    /// <summary>A breadth-first tree. Ranks behind a host without ranks become the root's children.</summary>
    public static GatherTree Of(GatherProblem problem, long fanout)
    {
        var tree = new GatherTree(problem.Ranks);
        int root = problem.Root!.Value;
        foreach ((int parent, int child) in (problem.Adjacency ?? Adjacency.Complete(problem.Ranks))
            .SpanningTree(root, (int)fanout))
            tree.AddChild(parent, child);
        foreach (int rank in Enumerable.Range(0, problem.Ranks).Where(rank => rank != root))
        {
            if (tree.ParentOf(rank) is null)
                tree.AddChild(root, rank);
        }

        return tree;
    }

    /// <summary>Lists a subtree in depth-first pre-order.</summary>
    public static List<int> Walk(int top, Func<int, IEnumerable<int>> childrenOf)
    {
        List<int> walk = [];
        for (Stack<int> pending = new([top]); pending.TryPop(out int rank);)
        {
            walk.Add(rank);
            foreach (int child in childrenOf(rank).Reverse())
                pending.Push(child);
        }

        return walk;
    }
}
