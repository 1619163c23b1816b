namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>A binary tree in which every subtree is a run of ranks with its highest on top.</summary>
/// <remarks>
/// As in Open MPI. A reduce keeps rank order; it forms at rank p-1, and takes one more hop to any other root. It costs
/// at most (2⌊log p⌋ + 1)·(α + n·β). In the other collectives the root takes the top as one more child.
/// </remarks>
internal static class InOrderBinaryTree
{
    private static readonly Family Family =
        new("in-order-binary-tree", "A binary tree of runs of ranks; for medium vectors that must keep rank order.");

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.WithCost(ranks => Build(ranks).Under(0).BroadcastCost())
            .For(Collective.Broadcast, (team, work) => Build(team.Size).Under(work.Root).Broadcast(team, work.Vector)),
        Family.WithCost(ranks => (Build(ranks).ReduceCost() + (new Cost(1, 1) { Load = 0 })).Reducing())
            .For(Collective.Reduce, (team, work) =>
            {
                Build(team.Size).Reduce(team, work.Vector);
                RankOrder.Forward(team, team.Size - 1, work);
            }) with { KeepsRankOrder = true },
        Family.WithCost(ranks => Build(ranks).Under(0).ScatterCost()).For(Collective.Scatter, Distribute),
        Family.WithCost(ranks => Build(ranks).Under(0).GatherCost()).GatherFrom(Distribute),
    ];

    private static void Distribute(Team team, Workspace work) =>
        Build(team.Size).Under(work.Root).Scatter(team, rank => work.Blocks[rank]);

    private static Tree Build(int ranks)
    {
        int[] parents = new int[ranks];
        void Attach(int first, int count, int parent)
        {
            if (count == 0)
                return;
            int top = first + count - 1, lower = count / 2;
            parents[top] = parent;
            Attach(first, lower, top);
            Attach(first + lower, count - 1 - lower, top);
        }

        Attach(0, ranks, Tree.None);
        return new Tree(parents);
    }
}
