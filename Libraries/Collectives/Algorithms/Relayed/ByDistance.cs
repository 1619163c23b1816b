using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A scatter that serves the farthest ranks first, and the gather that is its reverse.</summary>
/// <remarks>
/// Blocks travel back to back in chunks. If a chunk takes one step, a rank at depth d is done after d - 1 steps plus
/// one for each chunk that goes at least as deep, and no order does better.
/// </remarks>
internal static class ByDistance
{
    public static void Gather(Team team, Workspace work) => Run(team, work, new Conveyor(team, work).Gather);

    public static void Scatter(Team team, Workspace work) => Run(team, work, new Conveyor(team, work).Scatter);

    private static void Run(Team team, Workspace work, Action<int?, Load[], long> convey)
    {
        int me = team.Rank;
        GatherTree tree = RelayTree.Of(GatherProblem.Of(work), work.ValueOf(RelayTree.Fanout));
        long chunk = new Conveyor(team, work).ChunkOf(work.Blocks.Sum(block => block.Count));

        // Breadth first, which orders any subtree as it orders the whole tree.
        List<(int Rank, int? Child)> nearestFirst = [(me, null)];
        for (int index = 0; index < nearestFirst.Count; index++)
        {
            (int rank, int? child) = nearestFirst[index];
            nearestFirst.AddRange(tree.ChildrenOf(rank).Select(next => (next, (int?)(child ?? next))));
        }

        Load[] loads = [.. nearestFirst.SelectMany(each => Conveyor.Cut(
            each.Child,
            work.Blocks[each.Rank].Count,
            me == work.Root || me == each.Rank ? work.Blocks[each.Rank] : null,
            chunk))];
        convey(tree.ParentOf(me), loads, chunk);
    }
}
