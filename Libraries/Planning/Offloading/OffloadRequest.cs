using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Offloading;

/// <summary>All that a communicator's use of aggregators depends on.</summary>
/// <param name="Hosts">What its plan without aggregators was made from.</param>
/// <param name="Members">Its agents, by their lowest ranks.</param>
/// <param name="MemberOfRank">For each rank, its index in <paramref name="Members"/>.</param>
/// <param name="Aggregators">Those that it might use.</param>
internal sealed record OffloadRequest(
    PlanRequest Hosts,
    IReadOnlyList<AgentSite> Members,
    IReadOnlyList<int> MemberOfRank,
    IReadOnlyList<AggregatorSite> Aggregators)
{
    public Topology? Topology { get; init; }

    public IReadOnlyList<PairMeasurement> Measurements { get; init; } = [];

    /// <summary>Bytes per second on the slowest member's link, if the operator has given that for each; or 0.</summary>
    public double MemberRate { get; init; }

    public bool ToleratesFailures { get; init; }
}

/// <summary>An aggregator, as one communicator sees it.</summary>
/// <param name="Site">Where it runs.</param>
/// <param name="RoomBytes">What its own quota and the tenant's leave for this communicator.</param>
internal sealed record AggregatorSite(AgentSite Site, long RoomBytes)
{
    /// <summary>Bytes per second on its link, if the operator has given that; or 0.</summary>
    public double LinkRate { get; init; }

    /// <summary>Why it may not be used just now, as a clause.</summary>
    public string? Obstacle { get; init; }
}
