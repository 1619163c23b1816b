using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Tiered;

/// <summary>Hierarchical pipeline: a block goes round the ring of groups, and round a ring within each.</summary>
/// <remarks>
/// After HCCL's pipeline, extended to unequal groups. Every message is one block, so all of them advance together,
/// segment by segment, and the links between groups are busy from the first segment to the last.
/// For G equal groups, allgather and reduce-scatter cost (p-1)·α + n(p-1)/p·β, of which a group sends n(G-1)/G bytes
/// to others; allreduce costs twice that. Broadcast and reduce are a chain that enters each group once.
/// </remarks>
internal static class HierarchicalPipeline
{
    private static readonly Family Family =
        new("hierarchical-pipeline", "Rings within and between groups, all busy at once; for large vectors.")
        {
            NeedsGroups = true,
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Family.FromBroadcast((team, work) =>
            Chain.Broadcast(team.Subteam([.. new Tiers(team, work).Groups.SelectMany(group => group)])!, work.Vector)),
        .. Family.FromPhases(
            (team, work) => team.ReverseReducing(forward => Circulate(forward, work, direction: -1)),
            (team, work) => Circulate(team, work, direction: 1)),
    ];

    private static void Circulate(Team team, Workspace work, int direction)
    {
        var tiers = new Tiers(team, work);
        int[][] groups = tiers.Groups;
        Team inner = tiers.Inner;
        int GroupAhead(int distance) => (tiers.Home + (distance * direction) + groups.Length) % groups.Length;

        // Counting blocks across all groups spreads those of small groups over the members of a large one.
        int[] firstBlocks = new int[groups.Length];
        for (int group = 1; group < groups.Length; group++)
            firstBlocks[group] = firstBlocks[group - 1] + groups[group - 1].Length;
        int ForwarderOf(int group, int origin, int member) =>
            group == origin ? member : (firstBlocks[origin] + member) % groups[group].Length;

        ILookup<int, int> CarriedFrom(int origin) =>
            Enumerable.Range(0, groups[origin].Length).ToLookup(member => ForwarderOf(tiers.Home, origin, member));
        Region Block(int origin, int member) => work.Blocks[groups[origin][member]];

        (int previous, int next) = (GroupAhead(-1), GroupAhead(1));
        for (int crossings = 0; crossings < groups.Length; crossings++)
        {
            (int here, int coming) = (GroupAhead(-crossings), GroupAhead(-crossings - 1));
            ILookup<int, int> carried = CarriedFrom(here);
            if (coming != tiers.Home)
            {
                foreach (int member in carried[inner.Rank])
                    team.Send(groups[next][ForwarderOf(next, here, member)], Block(here, member));
                foreach (int member in CarriedFrom(coming)[inner.Rank])
                    team.Receive(groups[previous][ForwarderOf(previous, coming, member)], Block(coming, member));
            }

            for (int hop = 0; hop < inner.Size - 1; hop++)
            {
                foreach (int member in carried[inner.Ahead(-hop * direction)])
                    inner.Send(inner.Ahead(direction), Block(here, member));
                foreach (int member in carried[inner.Ahead(-(hop + 1) * direction)])
                    inner.Receive(inner.Ahead(-direction), Block(here, member));
            }
        }
    }
}
