using Tutti.Collectives.Algorithms;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.ScheduleFiles;

/// <summary>Puts a communicator's ranks on the named nodes of a custom schedule.</summary>
internal static class RankAssignment
{
    /// <summary>The schedule as an algorithm for ranks on these agents. If they do not fit, it says why.</summary>
    public static Algorithm For(this PackedSchedule packed, IReadOnlyList<AgentSite> siteOfRank) =>
        packed.Schedule.AssignRanks(siteOfRank, out string? obstacle) is { } rankOfNode
            ? packed.Place(rankOfNode)
            : AlgorithmRegistry.Unavailable(
                packed.Schedule.Collective, packed.Schedule.Name, $"one rank on each node, and {obstacle}");

    /// <summary>Finds each node's rank by the name of its agent or else its host, as in a topology file.</summary>
    /// <param name="schedule">The schedule whose nodes need ranks.</param>
    /// <param name="siteOfRank">Each rank's agent.</param>
    /// <param name="obstacle">A clause that says why there is not exactly one rank on each node, or null.</param>
    public static int[]? AssignRanks(
        this CustomSchedule schedule, IReadOnlyList<AgentSite> siteOfRank, out string? obstacle)
    {
        ImmutableArray<string> nodes = schedule.Nodes;
        Func<AgentSite, int> locate =
            DeclaredFabric.Locator(new Topology([.. nodes.Select(name => new NetworkNode(name))], []));
        int[] ranks = [.. nodes.Select(_ => -1)];
        foreach ((int rank, AgentSite site) in siteOfRank.Index())
        {
            int node = locate(site);
            obstacle = node == Fabric.Absent ? $"it has no node for rank {rank} on {Names.Quote(site.Name)}"
                : ranks[node] >= 0 ? $"ranks {ranks[node]} and {rank} are both on its node {Names.Quote(nodes[node])}"
                : null;
            if (obstacle is not null)
                return null;
            ranks[node] = rank;
        }

        int empty = Array.IndexOf(ranks, -1);
        obstacle = empty < 0 ? null : $"no rank is on its node {Names.Quote(nodes[empty])}";
        return empty < 0 ? ranks : null;
    }
}
