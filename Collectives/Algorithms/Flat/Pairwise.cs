using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Pairwise exchange: in round k, a rank sends k places ahead and receives from k places behind.</summary>
/// <remarks>
/// It costs (p-1)·α + n(p-1)/p·β. Sending one block at a time keeps many senders from converging on one receiver;
/// the direct form sends them all at once.
/// </remarks>
internal static class Pairwise
{
    public static IEnumerable<Algorithm> Entries =>
    [
        Entry("direct", "all at once; for medium blocks", paced: false) with { Aliases = ["mesh", "linear"] },
        Entry("pairwise", "one at a time; for large blocks", paced: true),
    ];

    private static Algorithm Entry(string name, string manner, bool paced) =>
        new Family(name, $"Every block goes straight to its rank, {manner}.")
            .For(Collective.AllToAll, (team, work) => Exchange(team, work, paced)) with
        { ServesLocalCounts = true };

    private static void Exchange(Team team, Workspace work, bool paced)
    {
        for (int distance = 1; distance < team.Size; distance++)
        {
            (int to, int from) = (team.Ahead(distance), team.Ahead(-distance));
            if (work.SendsTo(to))
                team.Send(to, work.Outgoing[to], work.CountsAreLocal, paced);
            if (work.ReceivesFrom(from))
                team.Receive(from, work.Blocks[from], work.CountsAreLocal);
        }

        team.Copy(work.Outgoing[team.Rank], work.Blocks[team.Rank]);
    }
}
