using Tutti.Collectives.Planning;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Offloading;

/// <summary>Admits a communicator to aggregators, and finds the fastest trees over those that have room.</summary>
internal sealed class Forester
{
    private const int MostAggregators = Striping.MostStripes;

    // Groves are compared at a size where only bandwidth counts, and a later one must be this much faster.
    private const long ComparedBytes = 256 << 20;
    private const double Margin = 0.98;

    private readonly OffloadRequest request;
    private readonly AggregationSettings settings;
    private readonly int blockBytes;
    private readonly bool allowsDynamic;
    private readonly SortedDictionary<string, string> leftOut = new(StringComparer.Ordinal);
    private bool lacksFixedOrder;

    public Forester(OffloadRequest request, RankLayout layout, AggregationSettings settings, bool allowsDynamic)
    {
        (this.request, this.settings, this.allowsDynamic) = (request, settings, allowsDynamic);
        blockBytes = Math.Min(
            Planner.SegmentBytesFor(request.Hosts.Network, layout),
            request.MemberRate > 0 ? Planner.SegmentBytesAt(request.MemberRate) : int.MaxValue);
        Obstacle = request switch
        {
            { ToleratesFailures: true } => "a communicator that tolerates failures takes no aggregators",
            { Members.Count: 1 } => "all ranks are at one agent",
            _ when layout.Reach is { NeedsRelays: true } => "aggregators cannot be reached through relays",
            { Aggregators: [] } => "no aggregator is attached",
            _ => null,
        };
        if (Obstacle is not null)
            return;

        Grove = Search(new Vicinity(request, Eligible()));
        Obstacle = Grove is not null ? null
            : lacksFixedOrder ? "no tree reduces in the fixed order that a reproducible communicator needs"
            : $"no aggregator can serve it ({string.Join("; ", LeftOut.Take(3))})";
    }

    /// <summary>Null if there is an <see cref="Obstacle"/>.</summary>
    public Grove? Grove { get; }

    /// <summary>Why the communicator can use no aggregators, as a clause.</summary>
    public string? Obstacle { get; }

    /// <summary>The aggregators that the grove does without, each with the cause.</summary>
    public IEnumerable<string> LeftOut => leftOut.Select(each => $"'{each.Key}' {each.Value}");

    private IEnumerable<AggregatorSite> Eligible()
    {
        Func<AgentSite, int>? locate = request.Topology is { } file && request.Hosts.Network.Tour is not null
            ? DeclaredFabric.Locator(file)
            : null;
        foreach (AggregatorSite aggregator in request.Aggregators)
        {
            bool isUnplaced = locate?.Invoke(aggregator.Site) == Fabric.Absent;
            if ((aggregator.Obstacle ?? (isUnplaced ? "is not in the topology file" : null)) is { } cause)
                leftOut[aggregator.Site.Name] = cause;
            else
                yield return aggregator;
        }
    }

    /// <summary>While some aggregator is short of room, tries again without it.</summary>
    private Grove? Search(Vicinity vicinity)
    {
        Grove? best = null;
        List<int> open = [.. vicinity.Aggregators];
        int[] bestNear = [];
        while (open.Count > 0)
        {
            int[] near = Striping.Trim(vicinity, open);
            Grove[] groves = [.. Candidates(vicinity, near)];
            foreach (Grove grove in groves.Where(grove => grove.Window > 0))
            {
                if (best is null || Seconds(grove) < Margin * Seconds(best))
                    (best, bestNear) = (grove, near);
            }

            lacksFixedOrder = groves is [];
            if (groves.MinBy(grove => grove.Window) is not { IsCramped: true } cramped)
                break;

            // Where a window fits at all, only aggregators with more room could give a wider one.
            long least = vicinity[cramped.Tightest].RoomBytes;
            open.Remove(cramped.Tightest);
            open.RemoveAll(each => cramped.Window > 0 && vicinity[each].RoomBytes <= least);
        }

        foreach (int unused in vicinity.Aggregators.Except(best?.Aggregators ?? []))
        {
            leftOut[vicinity[unused].Site.Name] =
                !open.Contains(unused) ? "has too little room under its own quota or the tenant's"
                : best is null || bestNear.Contains(unused) ? "would add nothing"
                : "is further away than others";
        }

        return best;
    }

    private static double Seconds(Grove grove) => grove.Predict(Offload.AggregationTree, ComparedBytes);

    /// <summary>Flat and tiered trees, with and without the aggregators that share a member's link.</summary>
    private IEnumerable<Grove> Candidates(Vicinity vicinity, int[] near)
    {
        bool Suits(Branch tree) => !request.Hosts.Reproducible || tree.KeepsFixedOrder(vicinity.RanksOf);

        int[] all = [.. near.OrderByDescending(vicinity.IntakeOf).Take(MostAggregators)];
        int[] apart = Array.FindAll(all, each => !vicinity.SharesHostWithMember(each));
        bool[] tierings = allowsDynamic ? [false] : [false, true];
        return
            from chosen in apart.Length > 0 && apart.Length < all.Length ? [all, apart] : new[] { all }
            from isTiered in tierings
            let stripes = Striping.Build(vicinity, chosen, isTiered, settings.Window ?? Striping.MostStripes, Suits)
            where stripes.Length > 0
            select new Grove(vicinity, stripes, allowsDynamic ? chosen : [], settings, blockBytes);
    }
}
