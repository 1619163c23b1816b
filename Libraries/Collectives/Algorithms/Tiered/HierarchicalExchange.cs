using Tutti.Collectives.Algorithms.Flat;

namespace Tutti.Collectives.Algorithms.Tiered;

/// <summary>A two-phase alltoall: one member collects a group's blocks for a rank, and sends them as one.</summary>
/// <remarks>
/// Groups may be unequal. For G groups of g ranks it costs (g + G - 2)·α + n((g-1)/g + (G-1)/G)·β, and a rank sends
/// G-1 messages to other groups, not p-g.
/// </remarks>
internal static class HierarchicalExchange
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("hierarchical", "A group bundles its blocks for each other rank; for small blocks.")
        {
            NeedsGroups = true,
        }.WithCost(ranks => Cost.OfBlocks(ranks, Math.Max(2 * (Math.Sqrt(ranks) - 1), 2)) with { Depth = 2 })
            .For(Collective.AllToAll, Exchange),
    ];

    private static void Exchange(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        int[] home = tiers.Groups[tiers.Home], all = [.. tiers.Groups.SelectMany(group => group)];

        // Counting across all groups spreads the ranks of small groups over the members of a large one.
        ILookup<int, int> carriedBy = all.Index().Where(each => work.Groups[each.Item] != work.Groups[team.Rank])
            .ToLookup(each => each.Index % home.Length, each => each.Item);
        int[] carried = [.. carriedBy[tiers.Inner.Rank]];
        Region[][] bundles = [.. carried.Select(destination => Array.ConvertAll(home, member =>
            member == team.Rank ? work.Outgoing[destination] : team.Scratch(work.Outgoing[destination].Count)))];

        Direct.Exchange(
            tiers.Inner,
            member => Region.Concat(
                carriedBy[member].Prepend(home[member]).Select(destination => work.Outgoing[destination])),
            member => Region.Concat(bundles.Select(bundle => bundle[member]).Prepend(work.Blocks[home[member]])));

        // Each group sends to the next group first, so that they do not all converge on one.
        int place = Array.IndexOf(all, team.Rank);
        foreach (int index in Enumerable.Range(0, carried.Length)
            .OrderBy(index => (Array.IndexOf(all, carried[index]) - place + team.Size) % team.Size))
        {
            team.Send(carried[index], Region.Concat(bundles[index]));
        }

        for (int behind = 1; behind < tiers.Groups.Length; behind++)
        {
            int[] group = tiers.Groups[(tiers.Home - behind + tiers.Groups.Length) % tiers.Groups.Length];
            team.Receive(group[place % group.Length], Region.Concat(group.Select(origin => work.Blocks[origin])));
        }

        team.Copy(work.Outgoing[team.Rank], work.Blocks[team.Rank]);
    }
}
