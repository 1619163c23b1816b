namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Direct: every block goes straight to the rank that needs it, all at once.</summary>
/// <remarks>
/// Allgather and reduce-scatter cost (p-1)·α + n(p-1)/p·β, or α + n/p·β where a rank's links work side by side.
/// Allreduce and reduce cost twice that. Operands wait in scratch, so the order of arrival does not matter.
/// </remarks>
internal static class Direct
{
    public static Parameter Window { get; } =
        new("window", "The most sends that a rank has under way; 0 for all.", 0, 0, 1 << 20);

    private static readonly Family Family =
        new("direct", "Every block goes straight to its rank, all at once; for few ranks or a full mesh.")
        {
            Aliases = ["mesh"],
            Parameters = [Window],
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.For(Collective.AllGather, (team, work) => AllGather(Paced(team, work), work.Blocks)),
        Family.Reproducible(Collective.ReduceScatter, (team, work) => ReduceScatter(Paced(team, work), work.Blocks)),
        new Family("pairwise", "Every block goes straight to its rank, one at a time; for large blocks.")
            .WithCost(ranks => Cost.OfBlocks(ranks, ranks - 1).Reducing())
            .Reproducible(Collective.ReduceScatter, (team, work) => ReduceScatter(team.Windowed(1), work.Blocks)),
        (Family with { Aliases = ["mesh", "two-shot"] }).Reproducible(Collective.AllReduce, (team, work) =>
        {
            Region[] blocks = work.Vector.Split(team.Size);
            ReduceScatter(Paced(team, work), blocks);
            AllGather(Paced(team, work), blocks);
        }),
        Family.Reproducible(Collective.Reduce, (team, work) =>
        {
            Region[] blocks = work.Vector.Split(team.Size);
            ReduceScatter(Paced(team, work), blocks);
            Linear.Gather(team, work.Root, blocks);
        }),
    ];

    public static Team Paced(Team team, Workspace work) => team.Windowed(work.ValueOf(Window));

    /// <summary>Sends each other rank a region, and receives one from it.</summary>
    public static void Exchange(Team team, Func<int, Region> sendTo, Func<int, Region> receiveFrom)
    {
        for (int distance = 1; distance < team.Size; distance++)
        {
            team.Send(team.Ahead(distance), sendTo(team.Ahead(distance)));
            team.Receive(team.Ahead(-distance), receiveFrom(team.Ahead(-distance)));
        }
    }

    /// <summary>Sends each rank its block, and returns every rank's operand for this rank's block.</summary>
    public static Region[] Transpose(Team team, Region[] blocks)
    {
        Region own = blocks[team.Rank];
        Region[] operands = [.. blocks.Select((_, rank) => rank == team.Rank ? own : team.Scratch(own.Count))];
        Exchange(team, rank => blocks[rank], rank => operands[rank]);
        return operands;
    }

    /// <summary>Reduces into this rank's block, by the tree that folding and recursive doubling form.</summary>
    public static void ReduceScatter(Team team, Region[] blocks)
    {
        Region[] operands = Transpose(team, blocks);
        Region own = operands[team.Rank];
        Region Join(Region left, Region right)
        {
            Region sum = right == own ? own : left;
            team.Reduce(left, right, sum);
            return sum;
        }

        var fold = new Fold(team);
        Region[] sums = [.. Enumerable.Range(0, fold.CoreSize)
            .Select(core => operands[fold.FirstOf(core)..fold.FirstOf(core + 1)].Aggregate(Join))];
        while (sums.Length > 1)
            sums = [.. sums.Chunk(2).Select(pair => Join(pair[0], pair[1]))];
    }

    public static void AllGather(Team team, Region[] blocks) =>
        Exchange(team, _ => blocks[team.Rank], rank => blocks[rank]);
}
