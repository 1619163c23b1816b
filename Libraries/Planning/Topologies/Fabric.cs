namespace Tutti.Planning.Topologies;

/// <summary>A topology with the agents placed on it.</summary>
/// <param name="Topology">The links.</param>
/// <param name="NodeOf">Each agent's node; <see cref="Absent"/> if it has none.</param>
/// <param name="Levels">
/// Ever finer partitions of the agents, such as zone, rack and host, each as the number of every agent's set.
/// </param>
/// <param name="Source">Where the knowledge comes from, as shown to operators.</param>
internal sealed record Fabric(Topology Topology, int[] NodeOf, IReadOnlyList<int[]> Levels, string Source)
{
    public const int Absent = -1;

    /// <summary>The source of a fabric whose speeds are all assumed.</summary>
    public const string Labels = "labels";

    /// <summary>Each agent's position on a walk along the links. Only a topology file gives one.</summary>
    public int[]? WalkOrder { get; init; }

    /// <summary>The bytes per second that one pair can reach alone.</summary>
    public double RateBetween(int agent, int other)
    {
        List<int> route = [];
        Topology.Route(NodeOf[agent], NodeOf[other], route);
        return route.Count == 0 ? Speeds.Loopback.Rate : route.Min(link => Topology.Links[link].Rate);
    }
}
