using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Offloading;

/// <summary>The inputs that determine a communicator's use of aggregators.</summary>
/// <param name="Hosts">The request for the communicator's plan without aggregators.</param>
/// <param name="Members">The communicator's agents, sorted by their lowest ranks.</param>
/// <param name="MemberOfRank">For each rank, its index in <paramref name="Members"/>.</param>
/// <param name="Aggregators">The aggregators that the communicator might use.</param>
internal sealed record OffloadRequest(
    PlanRequest Hosts,
    IReadOnlyList<AgentSite> Members,
    IReadOnlyList<int> MemberOfRank,
    IReadOnlyList<AggregatorSite> Aggregators)
{
    public Topology? Topology { get; init; }

    public IReadOnlyList<PairMeasurement> Measurements { get; init; } = [];

    /// <summary>The bytes per second on the slowest member's link, or 0 unless all rates are given.</summary>
    public double MemberRate { get; init; }

    public bool ToleratesFailures { get; init; }
}

/// <summary>An aggregator, as one communicator sees it.</summary>
/// <param name="Site">Where the aggregator runs.</param>
/// <param name="RoomBytes">The memory that the aggregator's quota and the tenant's leave for this communicator.</param>
internal sealed record AggregatorSite(AgentSite Site, long RoomBytes)
{
    /// <summary>The bytes per second on the aggregator's link, if the operator has given that, or else 0.</summary>
    public double LinkRate { get; init; }

    /// <summary>A clause that says why the aggregator may not be used just now, or null if it may.</summary>
    public string? Obstacle { get; init; }
}
