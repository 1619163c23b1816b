namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Nonuniform hierarchical ring: a binomial tree for each block, with large messages kept near.</summary>
/// <remarks>
/// HCCL's NHR. Open MPI's Sparbit is its allgather, and HCCL's nonuniform Bruck is its mirror image. For any rank
/// count, allgather and reduce-scatter cost ⌈log p⌉·α + n(p-1)/p·β, and allreduce twice that.
/// </remarks>
internal static class Nhr
{
    private static readonly Parameter Direction =
        new("direction", "1 mirrors the ring, as nonuniform Bruck does.", 0, 0, 1);

    public static IEnumerable<Algorithm> Entries =>
        new Family("nhr", "A ring's traffic in log p rounds, most of it between near ranks; for most sizes.")
        {
            Aliases = ["sparbit", "nb"],
            Parameters = [Direction],
        }.WithCost(ranks => Cost.OfBlocks(ranks, Cost.Log(ranks)))
            .FromAllGather((team, work) => AllGather(team, work.Blocks, DirectionOf(work)))
            .Select(entry => entry.Collective == Collective.AllReduce ? entry with { Build = AllReduce } : entry);

    public static void AllGather(Team team, Region[] blocks, int direction)
    {
        for (int distance = (1 << Cost.Log(team.Size)) / 2; distance > 0; distance /= 2)
        {
            int step = distance * direction, count = (team.Size - 1 + distance) / (2 * distance);
            Region Behind(int first) => Region.Concat(Enumerable.Range(0, count)
                .Select(index => team.Ahead(-first - (2 * step * index)))
                .OrderBy(block => Bits.Reversed(block, team.Size)).Select(block => blocks[block]));

            team.Send(team.Ahead(step), Behind(0));
            team.Receive(team.Ahead(-step), Behind(step));
        }
    }

    // In bit-reversed order, the blocks of a message are adjacent if the rank count is a power of two.
    private static void AllReduce(Team team, Workspace work)
    {
        var blocks = new Region[team.Size];
        foreach ((int place, int block) in
            Enumerable.Range(0, team.Size).OrderBy(block => Bits.Reversed(block, team.Size)).Index())
        {
            blocks[block] = work.Vector.Part(place, team.Size);
        }

        team.ReverseReducing(forward => AllGather(forward, blocks, DirectionOf(work)));
        AllGather(team, blocks, DirectionOf(work));
    }

    private static int DirectionOf(Workspace work) => work.ValueOf(Direction) == 0 ? 1 : -1;
}
