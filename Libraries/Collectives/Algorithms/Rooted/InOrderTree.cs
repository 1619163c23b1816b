namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>A binomial reduce that joins neighbouring runs of ranks, and so keeps rank order for any root.</summary>
/// <remarks>The cost is ⌈log p⌉·(α + n·β).</remarks>
internal static class InOrderTree
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("in-order-tree", "A tree of depth log p that keeps rank order for any root; for small vectors.")
            .Reproducible(Collective.Reduce, Reduce),
    ];

    private static void Reduce(Team team, Workspace work)
    {
        var fold = new Fold(team, keep: work.Root);
        fold.ReduceIn(work.Vector);
        if (fold.Core is not { } core)
            return;

        int unlikeRoot = core.Rank ^ fold.CoreRankOf(work.Root);
        for (int distance = 1; distance < core.Size; distance *= 2)
        {
            if ((unlikeRoot & distance) != 0)
            {
                core.Send(core.Rank ^ distance, work.Vector);
                return;
            }

            core.ReceiveReduce(core.Rank ^ distance, work.Vector);
        }
    }
}
