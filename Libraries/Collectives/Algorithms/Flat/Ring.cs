namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Ring: each rank passes on the block that it has just received.</summary>
/// <remarks>
/// Any rank count. Each rank sends to one neighbour only, which suits large vectors and congested networks.
/// Allgather and reduce-scatter cost (p-1)·α + n(p-1)/p·β; allreduce costs twice that.
/// A double ring has twice the messages, and half the volume on each link.
/// </remarks>
internal static class Ring
{
    public static IEnumerable<Algorithm> Entries =>
    [
        .. new Family("ring", "Blocks travel round a ring. Least traffic, one peer each way; for large vectors.")
            .FromPhases((team, work) => ReduceScatter(team, work.Blocks), (team, work) => AllGather(team, work.Blocks)),
        .. new Family("double-ring", "Half of each block travels each way round; for hosts with a link to each side.")
            .WithCost(ranks => Cost.OfBlocks(ranks, 2 * (ranks - 1)))
            .FromAllGather((team, work) =>
            {
                Circulate(team, Array.ConvertAll(work.Blocks, block => block.Part(0, 2)), direction: 1);
                Circulate(team, Array.ConvertAll(work.Blocks, block => block.Part(1, 2)), direction: -1);
            }),
    ];

    public static void AllGather(Team team, Region[] blocks) => Circulate(team, blocks, direction: 1);

    public static void AllReduce(Team team, Region vector)
    {
        Region[] blocks = vector.Split(team.Size);
        ReduceScatter(team, blocks);
        AllGather(team, blocks);
    }

    // Reversing flips the direction again, so both phases of an allreduce use the same links.
    private static void ReduceScatter(Team team, Region[] blocks) =>
        team.ReverseReducing(forward => Circulate(forward, blocks, direction: -1));

    private static void Circulate(Team team, Region[] blocks, int direction)
    {
        for (int hop = 0; hop < team.Size - 1; hop++)
        {
            team.Send(team.Ahead(direction), blocks[team.Ahead(-hop * direction)]);
            team.Receive(team.Ahead(-direction), blocks[team.Ahead(-(hop + 1) * direction)]);
        }
    }
}
