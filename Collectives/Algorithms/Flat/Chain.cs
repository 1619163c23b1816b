using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Pipelined chain: each rank forwards a segment to the next as soon as it has it.</summary>
/// <remarks>In s segments, broadcast and reduce cost (p-2+s)·(α + n/s·β).</remarks>
internal static class Chain
{
    public static IEnumerable<Algorithm> Entries =>
        new Family("chain", "Segments flow down a line of ranks, over each link once; for very large vectors.")
        {
            Aliases = ["pipeline", "chain-pipeline", "ring"],
        }.FromBroadcast((team, work) => Broadcast(team.RootedAt(work.Root), work.Vector));

    /// <summary>Broadcasts from rank 0.</summary>
    public static void Broadcast(Team team, Region vector)
    {
        if (team.Rank > 0)
            team.Receive(team.Rank - 1, vector);
        if (team.Rank < team.Size - 1)
            team.Send(team.Rank + 1, vector);
    }
}
