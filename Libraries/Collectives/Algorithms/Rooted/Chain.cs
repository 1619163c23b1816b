namespace Tutti.Collectives.Algorithms.Rooted;

/// <summary>Pipelined chain: each rank forwards a segment to the next as soon as it has it.</summary>
/// <remarks>
/// In s segments, broadcast and reduce cost (p-2+s)·(α + n/s·β). Scatter and gather move one block at a time, for
/// (p-1)·α + n(p-1)/p·β.
/// </remarks>
internal static class Chain
{
    private static readonly Family Family =
        new("chain", "Segments flow down a line of ranks, over each link once; for very large vectors.")
        {
            Aliases = ["pipeline", "chain-pipeline", "ring"],
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.For(Collective.Broadcast, BroadcastDown),
        RankOrder.OnDemand(Family.Reversed(Collective.Reduce, BroadcastDown)),
        .. (Family with { Summary = "Blocks pass down a line of ranks, the farthest first; for a line of hosts." })
            .WithCost(ranks => Cost.OfBlocks(ranks, ranks - 1)).FromScatter(Scatter),
    ];

    /// <summary>Broadcasts from rank 0.</summary>
    public static void Broadcast(Team team, Region vector)
    {
        if (team.Rank > 0)
            team.Receive(team.Rank - 1, vector);
        if (team.Rank < team.Size - 1)
            team.Send(team.Rank + 1, vector);
    }

    private static void BroadcastDown(Team team, Workspace work) => Broadcast(team.RootedAt(work.Root), work.Vector);

    private static void Scatter(Team all, Workspace work)
    {
        Team team = all.RootedAt(work.Root);
        for (int destination = team.Size - 1; destination >= team.Rank; destination--)
        {
            Region block = work.Blocks[(destination + work.Root) % team.Size];
            if (team.Rank > 0)
                team.Receive(team.Rank - 1, block);
            if (team.Rank < destination)
                team.Send(team.Rank + 1, block);
        }
    }
}
