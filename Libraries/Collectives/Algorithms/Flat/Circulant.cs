namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Circulant: the ring's volume in logarithmically many rounds, for any rank count.</summary>
/// <remarks>
/// Träff's algorithm. One rank finishes each block, so all ranks get the same bits.
/// Allgather and reduce-scatter cost ⌈log p⌉·α + n(p-1)/p·β; allreduce costs twice that.
/// An allgather of skewed blocks is a <see cref="CirculantBroadcast"/> from every rank.
/// </remarks>
internal static class Circulant
{
    public static IEnumerable<Algorithm> Entries =>
        new Family("circulant", "A ring's traffic in log p rounds, for any rank count; for medium and large vectors.")
            .FromPhases((team, work) => ReduceScatter(team, work.Blocks), (team, work) => AllGather(team, work.Blocks))
            .Select(entry => entry.Collective == Collective.AllGather
                ? entry with
                {
                    Parameters = [CirculantBroadcast.Blocks, .. AlphaBetaCosts.Parameters],
                    Build = InPieces,
                }
                : entry);

    public static void AllGather(Team team, Region[] blocks)
    {
        Region Run(int first, int count) =>
            Region.Concat(Enumerable.Range(first, count).Select(distance => blocks[team.Ahead(distance)]));

        // A rank holds the blocks of the next so many ranks: p, halved and rounded up, read backwards.
        Stack<int> goals = [];
        for (int goal = team.Size; goal > 1; goal = (goal + 1) / 2)
            goals.Push(goal);

        foreach (int goal in goals)
        {
            int held = (goal + 1) / 2;
            team.Send(team.Ahead(-held), Run(0, goal - held));
            team.Receive(team.Ahead(held), Run(held, goal - held));
        }
    }

    public static void ReduceScatter(Team team, Region[] blocks) =>
        team.ReverseReducing(forward => AllGather(forward, blocks));

    /// <summary>Cuts the blocks if one is far above the mean, since it would set the time of every round.</summary>
    private static void InPieces(Team team, Workspace work)
    {
        long largest = work.Blocks.Max(block => block.Count), mean = work.Blocks.Sum(block => block.Count) / team.Size;
        if (CirculantBroadcast.BlocksFor(team, work, largest - mean, largest) is > 1 and var pieces)
            CirculantBroadcast.AllGather(team, work.Blocks, pieces);
        else
            AllGather(team, work.Blocks);
    }
}
