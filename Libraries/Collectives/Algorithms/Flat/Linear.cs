namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Linear: the root exchanges one message with every other rank.</summary>
/// <remarks>
/// Broadcast and reduce cost (p-1)·(α + n·β), and allreduce twice that; scatter and gather cost (p-1)·α + n(p-1)/p·β.
/// Nothing is relayed, so a rank needs no counts but its own.
/// </remarks>
internal static class Linear
{
    private static readonly Family Family =
        new("linear", "The root talks to every rank itself; for few ranks, or large blocks.")
        {
            Aliases = ["star", "flat", "basic-linear"],
        };

    private static readonly Family Sending =
        Family with { Aliases = [.. Family.Aliases, "linear-nb", "mesh"], Parameters = [Direct.Window] };

    public static IEnumerable<Algorithm> Entries =>
    [
        Sending.For(
            Collective.Broadcast, (team, work) => Distribute(Direct.Paced(team, work), work.Root, _ => work.Vector)),
        Family.For(Collective.Reduce, Reduce) with { KeepsRankOrder = true, OrdersOnDemand = true },
        Sending.For(Collective.Scatter, (team, work) => DistributeBlocks(Direct.Paced(team, work), work)) with
        { ServesLocalCounts = true },
        Family.For(Collective.Gather, (team, work) => team.Reverse(forward => DistributeBlocks(forward, work))) with
        { ServesLocalCounts = true },
        Family.WithCost(AllReduceCost).For(Collective.AllReduce, (team, work) => AllReduce(team, work.Vector)) with
        { KeepsRankOrder = true },
    ];

    public static void Scatter(Team team, int root, Region[] blocks) => Distribute(team, root, rank => blocks[rank]);

    public static void Gather(Team team, int root, Region[] blocks) =>
        team.Reverse(forward => Scatter(forward, root, blocks));

    public static void AllReduce(Team team, Region vector)
    {
        ReduceOutwards(team, 0, vector);
        Distribute(team, 0, _ => vector);
    }

    public static Cost AllReduceCost(int ranks) =>
        (Cost.OfVectors(ranks - 1) with { Depth = Math.Min(ranks - 1, 1) }).BothWays();

    private static void Reduce(Team team, Workspace work)
    {
        if (work.InRankOrder)
            ReduceOutwards(team, work.Root, work.Vector);
        else
            team.ReverseReducing(forward => Distribute(forward, work.Root, _ => work.Vector));
    }

    /// <summary>The root's sum grows by one neighbour at a time, which keeps rank order.</summary>
    private static void ReduceOutwards(Team team, int root, Region vector)
    {
        if (team.Rank != root)
        {
            team.Send(root, vector);
            return;
        }

        for (int rank = root - 1; rank >= 0; rank--)
            team.ReceiveReduce(rank, vector);
        for (int rank = root + 1; rank < team.Size; rank++)
            team.ReceiveReduce(rank, vector);
    }

    private static void DistributeBlocks(Team team, Workspace work) =>
        Distribute(team, work.Root, rank => work.Blocks[rank], work.CountsAreLocal);

    private static void Distribute(Team team, int root, Func<int, Region> dataFor, bool evenIfEmpty = false)
    {
        if (team.Rank != root)
        {
            team.Receive(root, dataFor(team.Rank), evenIfEmpty);
            return;
        }

        for (int distance = 1; distance < team.Size; distance++)
            team.Send(team.Ahead(distance), dataFor(team.Ahead(distance)), evenIfEmpty: evenIfEmpty);
    }
}
