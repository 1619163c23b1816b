namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A scatter that serves the farthest ranks first, and the gather that is its reverse.</summary>
/// <remarks>
/// Blocks travel back to back in chunks. If a chunk takes one step, a rank at depth d is done after d - 1 steps plus
/// one for each chunk that goes at least as deep, and no order does better.
/// </remarks>
internal static class ByDistance
{
    public static void Gather(Team team, Workspace work) => Run(team, work, new ChunkRelay(team, work).Gather);

    public static void Scatter(Team team, Workspace work) => Run(team, work, new ChunkRelay(team, work).Scatter);

    private static void Run(Team team, Workspace work, Action<int?, StreamPart[], long> relay)
    {
        int me = team.Rank;
        GatherTree tree = RelayTree.Of(GatherProblem.Of(work), work.ValueOf(RelayTree.Fanout));
        long chunk = new ChunkRelay(team, work).ChunkOf(work.Blocks.Sum(block => block.Count));

        // Breadth-first order sorts any subtree in the same way as the whole tree.
        List<(int Rank, int? Child)> nearestFirst = [(me, null)];
        for (int index = 0; index < nearestFirst.Count; index++)
        {
            (int rank, int? child) = nearestFirst[index];
            nearestFirst.AddRange(tree.ChildrenOf(rank).Select(next => (next, (int?)(child ?? next))));
        }

        StreamPart[] parts = [.. nearestFirst.SelectMany(each => ChunkRelay.Cut(
            each.Child,
            work.Blocks[each.Rank].Count,
            me == work.Root || me == each.Rank ? work.Blocks[each.Rank] : null,
            chunk))];
        relay(tree.ParentOf(me), parts, chunk);
    }
}
