namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Pairwise exchange: in round k, a rank sends k places ahead and receives from k places behind.</summary>
/// <remarks>
/// It costs (p-1)·α + n(p-1)/p·β. Sending one block at a time keeps many senders from converging on one receiver;
/// the direct form sends them all at once. For a power of two, partners may instead differ by the bits of k.
/// </remarks>
internal static class Pairwise
{
    public static IEnumerable<Algorithm> Entries =>
    [
        Entry(
            Straight("direct", "all at once; for medium blocks") with
            {
                Aliases = ["mesh", "linear"],
                Parameters = [Direct.Window],
            },
            (team, work) => Exchange(Direct.Paced(team, work), work, byBits: false)),
        Entry(
            Straight("pairwise", "one at a time; for large blocks"),
            (team, work) => Exchange(team.Windowed(1), work, byBits: false)),
        Entry(
            Straight("pairwise-xor", "as partners swap one at a time; for hypercubes")
                .WithCost(ranks => Cost.OfBlocks(ranks, ranks - 1)),
            (team, work) => Exchange(team.Windowed(1), work, byBits: int.IsPow2(team.Size))),
    ];

    private static Family Straight(string name, string manner) =>
        new(name, $"Every block goes straight to its rank, {manner}.");

    private static Algorithm Entry(Family family, Action<Team, Workspace> build) =>
        family.For(Collective.AllToAll, build) with { ServesLocalCounts = true };

    private static void Exchange(Team team, Workspace work, bool byBits)
    {
        for (int round = 1; round < team.Size; round++)
        {
            (int to, int from) =
                byBits ? (team.Rank ^ round, team.Rank ^ round) : (team.Ahead(round), team.Ahead(-round));
            if (work.SendsTo(to))
                team.Send(to, work.Outgoing[to], work.CountsAreLocal);
            if (work.ReceivesFrom(from))
                team.Receive(from, work.Blocks[from], work.CountsAreLocal);
        }

        team.Copy(work.Outgoing[team.Rank], work.Blocks[team.Rank]);
    }
}
