using Tutti.Collectives.Algorithms.Flat;
using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Tiered;

/// <summary>Hierarchical: each member of a group carries a share of the data between the groups.</summary>
/// <remarks>
/// After HCCL's asymmetric hierarchical concatenate: groups may be unequal. For G groups of g ranks, allreduce costs
/// 2(⌈log g⌉ + ⌈log G⌉)·α + 2n(p-1)/p·β, of which a group sends 2n(G-1)/G bytes to others. Allgather and
/// reduce-scatter move half of that; broadcast and reduce bring the vector into, or out of, each group once.
/// </remarks>
internal static class Hierarchical
{
    private static readonly Parameter Inner = Pattern.Choice("inner", "within a group");
    private static readonly Parameter Outer = Pattern.Choice("outer", "between groups");

    private static readonly Family Family =
        new("hierarchical", "Log-round phases within and between groups, which all members share; for medium vectors.")
        {
            Aliases = ["ahc"],
            Parameters = [Inner, Outer],
            NeedsGroups = true,
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        Family.For(Collective.AllReduce, AllReduce),
        Family.For(Collective.Reduce, Reduce) with { Parameters = [Inner] },
        Family.For(Collective.Broadcast, Broadcast) with { Parameters = [Inner] },
        Family.For(Collective.AllGather, AllGather),
        Family.For(Collective.ReduceScatter, (team, work) => team.ReverseReducing(forward => AllGather(forward, work))),
        new Family("nhr-hcf", "Hierarchical NHR, with unequal groups cut into equal ones; for medium vectors.")
        {
            NeedsGroups = true,
        }.WithCost(ranks => Cost.OfBlocks(ranks, Cost.Log(ranks)).BothWays())
            .For(Collective.AllReduce, (team, work) => AllReduce(team, InEqualGroups(team, work))),
    ];

    /// <summary>Cuts the groups to the greatest common divisor of their sizes, and picks NHR for both levels.</summary>
    private static Workspace InEqualGroups(Team team, Workspace work)
    {
        int[][] groups = new Tiers(team, work).Groups;
        int size = Enumerable.Range(1, team.Size).Last(each => groups.All(group => group.Length % each == 0));
        int[] equal = new int[team.Size];
        foreach ((int place, int rank) in groups.SelectMany(group => group).Index())
            equal[rank] = place / size;

        int nhr = Pattern.NumberOf("nhr");
        var patterns = work.Parameters.Add(Inner.Name, nhr).Add(Outer.Name, nhr);
        return work with { Groups = [.. equal], Parameters = patterns };
    }

    private static void AllReduce(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        Region[] shares = work.Vector.Split(tiers.Inner.Size);
        Pattern.Of(work, Inner).ReduceScatter(tiers.Inner, shares);
        foreach ((Team owners, Region piece) in Pieces(team, tiers, work.Vector))
            Pattern.Of(work, Outer).AllReduce(owners, piece);
        Pattern.Of(work, Inner).AllGather(tiers.Inner, shares);
    }

    private static void Reduce(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        Region[] shares = work.Vector.Split(tiers.Inner.Size);
        Pattern.Of(work, Inner).ReduceScatter(tiers.Inner, shares);
        foreach ((Team owners, Region piece) in Pieces(team, tiers, work.Vector))
            KnomialTree.Reduce(owners, 0, piece);
        if (tiers.Home == 0)
            KnomialTree.Gather(tiers.Inner, 0, shares);
    }

    private static void Broadcast(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        Region[] shares = work.Vector.Split(tiers.Inner.Size);
        if (tiers.Home == 0)
            KnomialTree.Scatter(tiers.Inner, 0, shares);
        foreach ((Team owners, Region piece) in Pieces(team, tiers, work.Vector))
            KnomialTree.Broadcast(owners, 0, piece);
        Pattern.Of(work, Inner).AllGather(tiers.Home == 0 ? tiers.Inner.SkippingSendsTo(0) : tiers.Inner, shares);
    }

    private static void AllGather(Team team, Workspace work)
    {
        // A lane is one member of each group. There are as many lanes as the smallest group has members.
        var tiers = new Tiers(team, work);
        int lanes = tiers.Groups.Min(group => group.Length);
        Region[] BlocksOfLane(int lane) => [.. tiers.Groups.Select(group =>
            Region.Concat(group.Where((_, member) => member % lanes == lane).Select(rank => work.Blocks[rank])))];
        Region Imports(int lane) => Region.Concat(BlocksOfLane(lane).Where((_, group) => group != tiers.Home));

        Pattern.Of(work, Inner).AllGather(tiers.Inner, tiers.InnerBlocks(work.Blocks));
        int own = tiers.Inner.Rank;
        if (own < lanes)
            Pattern.Of(work, Outer)
                .AllGather(team.Subteam([.. tiers.Groups.Select(group => group[own])])!, BlocksOfLane(own));
        Pattern.Of(work, Inner).AllGather(tiers.Inner, [.. Enumerable.Range(0, tiers.Inner.Size).Select(Imports)]);
    }

    /// <summary>Cuts this rank's share into pieces that each have one owner in every group.</summary>
    private static IEnumerable<(Team Owners, Region Piece)> Pieces(Team team, Tiers tiers, Region vector)
    {
        int[] owners = new int[tiers.Groups.Length];
        long ShareEnd(int group) => vector.StartOfPart(owners[group] + 1, tiers.Groups[group].Length);

        long start = vector.StartOfPart(tiers.Inner.Rank, tiers.Inner.Size);
        while (start < vector.StartOfPart(tiers.Inner.Rank + 1, tiers.Inner.Size))
        {
            long end = vector.Count;
            for (int group = 0; group < owners.Length; group++)
            {
                while (ShareEnd(group) <= start)
                    owners[group]++;
                end = Math.Min(end, ShareEnd(group));
            }

            int[] ranks = [.. tiers.Groups.Select((members, group) => members[owners[group]])];
            yield return (team.Subteam(ranks)!, vector.Slice(start, end - start));
            start = end;
        }
    }
}
