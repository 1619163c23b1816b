using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Scans;

/// <summary>Pipelined scan: each rank adds its vector to the prefix that flows past.</summary>
/// <remarks>In s segments the cost is (p-2+s)·(α + n/s·β).</remarks>
internal static class ChainScan
{
    private static readonly Family Family = new("chain", "The prefix flows down the ranks; for very large vectors.")
    {
        Aliases = ["pipeline", "linear"],
    };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.For(Collective.Scan, (team, work) => Inclusive(team, work.Vector)) with { KeepsRankOrder = true },
        Family.For(Collective.ExScan, (team, work) => Exclusive(team, work.Vector)) with { KeepsRankOrder = true },
    ];

    private static void Inclusive(Team team, Region vector)
    {
        if (team.Rank > 0)
            team.ReceiveReduce(team.Rank - 1, vector);
        if (team.Rank < team.Size - 1)
            team.Send(team.Rank + 1, vector);
    }

    private static void Exclusive(Team team, Region vector)
    {
        if (team.Rank == 0 || team.Rank == team.Size - 1)
        {
            Chain.Broadcast(team, vector);
            return;
        }

        Region onward = team.Scratch(vector.Count);
        team.Copy(vector, onward);
        team.Receive(team.Rank - 1, vector);
        team.Reduce(vector, onward, onward);
        team.Send(team.Rank + 1, onward);
    }
}
