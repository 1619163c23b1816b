using Tutti.Planning.Offloading;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>An immutable snapshot of the aggregators, and of the room that each has for one communicator.</summary>
/// <param name="Aggregators">The aggregators, ordered by name.</param>
/// <param name="MemberRate">As in <see cref="OffloadRequest.MemberRate"/>.</param>
internal sealed record AggregatorCapacity((Peer Peer, AggregatorSite Site)[] Aggregators, double MemberRate)
{
    public static AggregatorCapacity None { get; } = new([], 0);

    private IEnumerable<(Peer Peer, AggregatorSite Site)> Usable =>
        Aggregators.Where(aggregator => aggregator.Site.Obstacle is null);

    /// <summary>Whether each of a plan's aggregators may be used, and has room for its grant.</summary>
    public bool Covers(Aggregation? aggregation) => aggregation is null || aggregation.Aggregators.All(Covers);

    public bool Covers(AggregatorGrant grant) =>
        Usable.Any(each => each.Peer.Equals(grant.Agent) && (ulong)each.Site.RoomBytes >= grant.QuotaBytes);

    /// <summary>Whether an aggregator is new since the earlier snapshot, or has more room.</summary>
    public bool Exceeds(AggregatorCapacity earlier) => Usable.Any(now =>
        !earlier.Usable.Any(then => then.Peer.Equals(now.Peer) && then.Site.RoomBytes >= now.Site.RoomBytes));
}
