namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Complete trees with two children a rank, or more; and the broadcast that splits the vector.</summary>
/// <remarks>
/// As in Open MPI. With depth h = ⌊log p⌋ and s segments, broadcast and reduce cost at most 2(h+s-1)·(α + n/s·β).
/// Split, each half of the tree carries half the vector, and a last swap costs α + n/2·β.
/// </remarks>
internal static class BinaryTree
{
    private static readonly Parameter FanOut = new("fanout", "The children of a rank.", 2, 2, 64) { Symbol = "k" };

    private static readonly TreeShape Shape = new(
        new Family("binary-tree", "A complete tree with a fixed fan-out, which pipelines well; for medium vectors.")
        {
            Aliases = ["bintree", "k-ary-tree"],
            Parameters = [FanOut],
        },
        Build)
    {
        ParameterValues = _ => [2, 4, 8],
    };

    public static IEnumerable<Algorithm> Entries =>
    [
        Shape.Broadcast,
        Shape.Reduce,
        .. Shape.ScatterAndGather,
        Shape.AllReduce,
        new Family("split-binary-tree", "Half the vector goes down each side, and the sides swap; for medium vectors.")
            .WithCost(SplitCost)
            .For(Collective.Broadcast, (team, work) => Split(team.RootedAt(work.Root), work.Vector.Split(2))),
    ];

    /// <summary>Parents take the next level's ranks in turn, so a binary tree has the odd ranks on its left.</summary>
    private static Tree Build(int ranks, int fanOut) => Tree.Of(ranks, rank =>
    {
        int above = 0, width = 1;
        while (rank >= above + width + (width * fanOut))
            (above, width) = (above + width, width * fanOut);
        return above + ((rank - above) % width);
    });

    private static void Split(Team team, Region[] halves)
    {
        Region HalfOf(int rank) => halves[(rank + 1) % 2];

        // An odd rank at the end has no neighbour to swap with, so the root stands in.
        int PartnerOf(int rank) => (rank % 2 == 1 ? rank + 1 : rank - 1 + team.Size) % team.Size;

        Build(team.Size, 2).Descend(team, HalfOf);
        if (team.Rank == 0 && team.Size % 2 == 1)
            return;
        int partner = PartnerOf(team.Rank);
        team.SkippingSendsTo(0).Send(partner, HalfOf(team.Rank));
        team.SkippingSendsTo(0).Receive(partner, HalfOf(partner));
    }

    private static Cost SplitCost(int ranks)
    {
        Cost down = Build(ranks, 2).BroadcastCost() + new Cost(1, 1);
        return down with { Volume = down.Volume / 2, Load = down.Load / 2 };
    }
}
