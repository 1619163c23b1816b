using Tutti.Collectives.Plans;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Offloading;

/// <summary>Admits a communicator to aggregators, and finds the fastest trees over those that have room.</summary>
internal sealed class TreePlanner
{
    private const int MaxAggregators = Striping.MaxStripes;

    // Tree sets are compared at a size where only bandwidth counts, and a later one must win by a margin.
    private const long ComparedBytes = 256 << 20;
    private const double Margin = 0.98;

    private readonly OffloadRequest request;
    private readonly AggregationSettings settings;
    private readonly int blockBytes;
    private readonly bool allowsDynamic;
    private readonly SortedDictionary<string, string> leftOut = new(StringComparer.Ordinal);
    private bool lacksFixedOrder;

    public TreePlanner(OffloadRequest request, RankLayout layout, AggregationSettings settings, bool allowsDynamic)
    {
        (this.request, this.settings, this.allowsDynamic) = (request, settings, allowsDynamic);
        blockBytes = Math.Min(
            Planner.SegmentBytesFor(request.Hosts.Network, layout),
            request.MemberRate > 0 ? Planner.SegmentBytesAt(request.MemberRate) : int.MaxValue);
        Obstacle = request switch
        {
            { ToleratesFailures: true } => "a communicator that tolerates failures takes no aggregators",
            { Members.Count: 1 } => "all ranks are at one agent",
            _ when layout.Adjacency is { NeedsRelays: true } => "aggregators cannot be reached through relays",
            { Aggregators: [] } => "no aggregator is attached",
            _ => null,
        };
        if (Obstacle is not null)
            return;

        TreeSet = Search(new AggregationNetwork(request, Eligible()));
        Obstacle = TreeSet is not null ? null
            : lacksFixedOrder ? "no tree reduces in the fixed order that a reproducible communicator needs"
            : $"no aggregator can serve it ({string.Join("; ", LeftOut.Take(3))})";
    }

    /// <summary>The chosen trees, or null if there is an <see cref="Obstacle"/>.</summary>
    public TreeSet? TreeSet { get; }

    /// <summary>A clause that says why the communicator can use no aggregators, or null if it can.</summary>
    public string? Obstacle { get; }

    /// <summary>The aggregators that the trees do not use, each with the reason.</summary>
    public IEnumerable<string> LeftOut => leftOut.Select(each => $"'{each.Key}' {each.Value}");

    private IEnumerable<AggregatorSite> Eligible()
    {
        Func<AgentSite, int>? locate = request.Topology is { } file && request.Hosts.Network.WalkOrder is not null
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

    /// <summary>Finds the fastest trees, and searches again without any aggregator that is short of memory.</summary>
    private TreeSet? Search(AggregationNetwork network)
    {
        TreeSet? best = null;
        List<int> open = [.. network.Aggregators];
        int[] bestNear = [];
        while (open.Count > 0)
        {
            int[] near = Striping.Trim(network, open);
            TreeSet[] treeSets = [.. Candidates(network, near)];
            foreach (TreeSet treeSet in treeSets.Where(treeSet => treeSet.Window > 0))
            {
                if (best is null || Seconds(treeSet) < Margin * Seconds(best))
                    (best, bestNear) = (treeSet, near);
            }

            lacksFixedOrder = treeSets is [];
            if (treeSets.MinBy(treeSet => treeSet.Window) is not { IsMemoryLimited: true } limited)
                break;

            // Where a window fits at all, only aggregators with more room could give a wider one.
            long min = network[limited.MostConstrained].RoomBytes;
            open.Remove(limited.MostConstrained);
            open.RemoveAll(each => limited.Window > 0 && network[each].RoomBytes <= min);
        }

        foreach (int unused in network.Aggregators.Except(best?.Aggregators ?? []))
        {
            leftOut[network[unused].Site.Name] =
                !open.Contains(unused) ? "has too little room under its own quota or the tenant's"
                : best is null || bestNear.Contains(unused) ? "would add nothing"
                : "is further away than others";
        }

        return best;
    }

    private static double Seconds(TreeSet treeSet) => treeSet.Predict(Offload.AggregationTree, ComparedBytes);

    /// <summary>Lists flat and tiered trees, with and without the aggregators that share a member's link.</summary>
    private IEnumerable<TreeSet> Candidates(AggregationNetwork network, int[] near)
    {
        bool Suits(AggregationNode tree) => !request.Hosts.Reproducible || tree.KeepsFixedOrder(network.RanksOf);

        int[] all = [.. near.OrderByDescending(network.IngressRateOf).Take(MaxAggregators)];
        int[] apart = Array.FindAll(all, each => !network.SharesHostWithMember(each));
        bool[] tierings = allowsDynamic ? [false] : [false, true];
        return
            from chosen in apart.Length > 0 && apart.Length < all.Length ? [all, apart] : new[] { all }
            from isTiered in tierings
            let stripes = Striping.Build(network, chosen, isTiered, settings.Window ?? Striping.MaxStripes, Suits)
            where stripes.Length > 0
            select new TreeSet(network, stripes, allowsDynamic ? chosen : [], settings, blockBytes);
    }
}
