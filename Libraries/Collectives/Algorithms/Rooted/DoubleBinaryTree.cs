namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Two binary trees, in which the leaves of one are the inner ranks of the other, take half each.</summary>
/// <remarks>
/// After Sanders, Speck and Träff, with the trees of NCCL. In s segments it has at most 2(⌈log p⌉ + s - 1) stages,
/// and a rank sends at most 2n.
/// </remarks>
internal static class DoubleBinaryTree
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("double-binary-tree", "Two trees reduce and broadcast half each; for many ranks and medium vectors.")
        {
            Aliases = ["double-tree"],
        }.WithCost(CostOf).For(Collective.AllReduce, (team, work) => AllReduce(team, work.Vector.Split(2))),
    ];

    private static void AllReduce(Team team, Region[] halves)
    {
        int ranks = team.Size;
        Tree tree = Build(ranks);
        Team second = ranks % 2 == 0
            ? team.Subteam([.. Enumerable.Range(0, ranks).Reverse()])!
            : team.RootedAt(1 % ranks);

        tree.Reduce(team, halves[0]);
        tree.Reduce(second, halves[1]);
        tree.Broadcast(team, halves[0]);
        tree.Broadcast(second, halves[1]);
    }

    /// <summary>A rank's height is its lowest set bit, so the odd ranks are the leaves.</summary>
    private static Tree Build(int ranks) => Tree.Of(ranks, rank =>
    {
        int bit = rank & -rank;
        return ((rank ^ bit) | (2 * bit)) is var above && above < ranks ? above : rank ^ bit;
    });

    private static Cost CostOf(int ranks)
    {
        Cost whole = Build(ranks).BroadcastCost();
        return whole.BothWays() with { Volume = whole.Volume, Load = whole.Load, Reduced = whole.Load / 2 };
    }
}
