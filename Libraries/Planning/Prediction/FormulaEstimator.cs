using System.Collections.Concurrent;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Prediction;

/// <summary>Evaluates a cost formula as if all messages had the best speed, and few had to cross groups.</summary>
internal sealed class FormulaEstimator
{
    private const int MaxCached = 8192;
    private const int MaxSampled = 16;

    private static readonly ConcurrentDictionary<(VariantSource, int), Variant[]> Cache = new();

    private readonly int ranks;
    private readonly int groups;
    private readonly int neighbours;
    private readonly HopCost best;
    private readonly HopCost crossing;
    private readonly double gap;

    public FormulaEstimator(RankNetwork network, RankLayout layout)
    {
        ranks = network.Ranks;
        int first = layout.Order[0];
        (groups, neighbours) = (layout.Groups.Max() + 1, layout.Groups.Count(group => group == layout.Groups[first]));
        best = BestHop(network, first, layout.Order.Skip(1));
        crossing = BestHop(network, first, layout.Order.Where(rank => layout.Groups[rank] != layout.Groups[first]));
        gap = Math.Min(Speeds.MessageOverhead / 2, best.Seconds);
    }

    public static Variant[] VariantsOf(Algorithm algorithm, int ranks)
    {
        if (algorithm.Variants is not { } variants || ranks < 2)
            return [];
        if (Cache.TryGetValue((variants, ranks), out Variant[]? known))
            return known;
        if (Cache.Count >= MaxCached)
            Cache.Clear();
        return Cache[(variants, ranks)] = [.. variants(ranks)];
    }

    public (Profile Profile, ByteCost ByteCost) Estimate(Collective collective, Cost cost)
    {
        double latency = (cost.Depth * best.Seconds) + ((cost.Rounds - cost.Depth) * gap)
            + Math.Max(crossing.Seconds - best.Seconds, 0);
        double edge = cost.Load * best.SecondsPerByte;
        double bottleneck = Math.Max(edge, MinCrossing(collective) * crossing.SecondsPerByte);

        // Without a reduction, a rank's own contribution is copied into its result.
        double copied = collective.Reduces ? 0 : collective.HasBlocks ? 1.0 / ranks : 1;
        double compute = (cost.Reduced + copied) / Speeds.Reducing;
        return (
            new Profile(latency, Overhead: 0, bottleneck, edge, compute, cost.Volume / cost.Rounds),
            new ByteCost(Math.Max(cost.Volume * best.SecondsPerByte, bottleneck), bottleneck));
    }

    /// <summary>The share of the vector that must enter or leave the first group, if its uplink is slower.</summary>
    private double MinCrossing(Collective collective) => collective.Regular switch
    {
        _ when crossing.SecondsPerByte <= best.SecondsPerByte => 0,
        Collective.AllReduce => 2.0 * (groups - 1) / groups,
        Collective.AllToAll => (double)neighbours * (ranks - neighbours) / ranks,
        _ => collective.HasBlocks ? (double)(ranks - neighbours) / ranks : 1,
    };

    /// <summary>The least delay from a rank to some others, and their best rate over all its links at once.</summary>
    private static HopCost BestHop(RankNetwork network, int from, IEnumerable<int> peers)
    {
        int[] all = [.. peers];
        double seconds = double.PositiveInfinity;
        Dictionary<int, double> ports = [];
        foreach (int to in all.Length > MaxSampled ? [.. all[..(MaxSampled - 1)], all[^1]] : all)
        {
            List<int> links = [];
            double latency = network.Route(from, to, links);
            seconds = Math.Min(seconds, latency + (network.ShareAgent(from, to) ? 0 : Speeds.MessageOverhead));
            ports[links[0]] = Math.Max(ports.GetValueOrDefault(links[0]), links.Min(link => network.LinkRates[link]));
        }

        return all is [] ? default : new HopCost(seconds, 1 / ports.Values.Sum());
    }

    private readonly record struct HopCost(double Seconds, double SecondsPerByte);
}
