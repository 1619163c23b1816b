using Tutti.Collectives.Algorithms.Flat;
using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Tiered;

/// <summary>Hierarchical with leaders: one rank represents each group, so few messages pass between groups.</summary>
/// <remarks>
/// Groups may be unequal; within each, a binomial tree does the work. For G groups of g ranks, both powers of two,
/// broadcast and reduce cost log p·(α + n·β), and allreduce (2·log g + log G)·(α + n·β). Scatter and gather cost
/// log p·α + n(p-1)/p·β; allgather and reduce-scatter add log g·(α + n·β) to that.
/// </remarks>
internal static class HierarchicalLeader
{
    private static readonly Family Family =
        new("hierarchical-leader", "One rank speaks for each group, so few messages cross; for small vectors.")
        {
            Aliases = ["han"],
            NeedsGroups = true,
        };

    public static IEnumerable<Algorithm> Entries =>
    [
        .. Family.FromBroadcast(Broadcast),
        .. Family.FromScatter(Scatter),
        Family.For(Collective.AllReduce, (team, work) =>
            ThroughLeaders(team, work, leaders => RecursiveDoubling.AllReduce(leaders, work.Vector))),
        Family.For(Collective.Barrier, (team, work) =>
            ThroughLeaders(team, work, leaders => Dissemination.Barrier(leaders, work.Vector))),
        Family.For(Collective.AllGather, AllGather),
        Family.For(Collective.ReduceScatter, ReduceScatter),
    ];

    private static void Broadcast(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        if (tiers.Leaders is { } leaders)
            KnomialTree.Broadcast(leaders, 0, work.Vector);
        KnomialTree.Broadcast(tiers.Inner, 0, work.Vector);
    }

    private static void Scatter(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        if (tiers.Leaders is { } leaders)
            KnomialTree.Scatter(leaders, 0, tiers.GroupBlocks(work.Blocks));
        KnomialTree.Scatter(tiers.Inner, 0, tiers.InnerBlocks(work.Blocks));
    }

    private static void ThroughLeaders(Team team, Workspace work, Action<Team> betweenGroups)
    {
        var tiers = new Tiers(team, work);
        KnomialTree.Reduce(tiers.Inner, 0, work.Vector);
        if (tiers.Leaders is { } leaders)
            betweenGroups(leaders);
        KnomialTree.Broadcast(tiers.Inner, 0, work.Vector);
    }

    private static void AllGather(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        KnomialTree.Gather(tiers.Inner, 0, tiers.InnerBlocks(work.Blocks));
        if (tiers.Leaders is { } leaders)
            Circulant.AllGather(leaders, tiers.GroupBlocks(work.Blocks));
        KnomialTree.Broadcast(tiers.Inner, 0, work.Vector);
    }

    private static void ReduceScatter(Team team, Workspace work)
    {
        var tiers = new Tiers(team, work);
        KnomialTree.Reduce(tiers.Inner, 0, work.Vector);
        if (tiers.Leaders is { } leaders)
            Circulant.ReduceScatter(leaders, tiers.GroupBlocks(work.Blocks));
        KnomialTree.Scatter(tiers.Inner, 0, tiers.InnerBlocks(work.Blocks));
    }
}
