using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>Ring allgather: each rank passes on the block that it has just received.</summary>
/// <remarks>
/// Any rank count. Each rank talks only to its two neighbours, which suits large vectors and congested networks.
/// Cost for p ranks and n bytes in all (α per message, β per byte sent): (p-1)·α + n(p-1)/p·β.
/// </remarks>
internal static class Ring
{
    public static void AllGather(Team team, Region[] blocks)
    {
        for (int hop = 0; hop < team.Size - 1; hop++)
        {
            team.Send(team.Ahead(1), blocks[team.Ahead(-hop)]);
            team.Receive(team.Ahead(-1), blocks[team.Ahead(-hop - 1)]);
        }
    }
}
