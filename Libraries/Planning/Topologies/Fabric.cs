namespace Tutti.Planning.Topologies;

/// <summary>A topology with the agents placed on it.</summary>
/// <param name="Topology">The links.</param>
/// <param name="NodeOf">Each agent's node; <see cref="Absent"/> if it has none.</param>
/// <param name="Levels">
/// Ever finer partitions of the agents, such as zone, rack and host, each as the number of every agent's set.
/// </param>
/// <param name="Source">Where the knowledge comes from, for people.</param>
internal sealed record Fabric(Topology Topology, int[] NodeOf, IReadOnlyList<int[]> Levels, string Source)
{
    public const int Absent = -1;

    /// <summary>The source of a fabric whose speeds are all assumed.</summary>
    public const string Labels = "labels";

    /// <summary>Each agent's place on a walk along the links, if the links say more than the levels do.</summary>
    public int[]? WalkOrder { get; init; }

    /// <summary>What one pair can reach alone, in bytes per second.</summary>
    public double RateBetween(int agent, int other)
    {
        List<int> route = [];
        Topology.Route(NodeOf[agent], NodeOf[other], route);
        return route.Count == 0 ? Speeds.Loopback.Rate : route.Min(link => Topology.Links[link].Rate);
    }
}
