using Tutti.Planning.Topologies;

namespace Tutti.Planning.Selection;

/// <summary>Varies a communicator's order of ranks, so that its rings and trees avoid others' links.</summary>
/// <remarks>
/// A variation takes the groups, and the agents in each, from another start and in other strides. So neighbours stay
/// together, while rings run the other way or over other links, and other agents lead groups and branch trees.
/// Variation 0 is the order by locality.
/// </remarks>
internal static class LoadSpreading
{
    private const int Strides = 4;
    private const int Variations = 8 * Strides;

    /// <summary>Large calls run on rings, so the edges of trees and to groups' leaders count for less.</summary>
    private const double TreeLoad = 0.25;

    /// <summary>The share of the delay from others that a variation must save to beat an earlier one.</summary>
    private const double MinGain = 0.02;

    /// <summary>Picks the variation that meets the least other traffic, of those that are no slower alone.</summary>
    /// <param name="network">The network among the communicator's ranks, followed by those of the others.</param>
    /// <param name="layout">The communicator's layout by locality.</param>
    /// <param name="others">The layouts of the other running communicators.</param>
    public static int Choose(RankNetwork network, RankLayout layout, IEnumerable<RankLayout> others)
    {
        double[] theirs = new double[network.LinkRates.Length];
        int first = layout.Order.Length;
        foreach (RankLayout other in others)
        {
            foreach ((int link, double load) in Loads(network, other, first))
                theirs[link] += load;
            first += other.Order.Length;
        }

        (int best, double minDelay, double usual) = (0, double.MaxValue, Cost(network, layout));
        for (int variation = 0; variation < Variations; variation++)
        {
            RankLayout varied = Varied(network, layout, variation);
            double delay = Loads(network, varied)
                .Sum(each => each.Value * theirs[each.Key] / network.LinkRates[each.Key]);
            if (delay < minDelay * (1 - MinGain) && IsNoWorse(Cost(network, varied), usual))
                (best, minDelay) = (variation, delay);
        }

        return best;
    }

    /// <summary>The order of a variation; or the order by locality, if the network has come to favour that.</summary>
    public static IReadOnlyList<int> Order(RankNetwork network, int variation)
    {
        RankLayout layout = RankOrdering.Of(network), varied = Varied(network, layout, variation);
        return (IsNoWorse(Cost(network, varied), Cost(network, layout)) ? varied : layout).Order;
    }

    private static bool IsNoWorse(double cost, double usual) => cost <= usual * (1 + MinGain);

    /// <summary>The contention among a layout's own edges, which grows with slow links and detours.</summary>
    private static double Cost(RankNetwork network, RankLayout layout) =>
        Loads(network, layout).Sum(each => each.Value * each.Value / network.LinkRates[each.Key]);

    private static RankLayout Varied(RankNetwork network, RankLayout layout, int variation)
    {
        IEnumerable<int> order = Shuffle(Runs(layout.Order, (one, other) => layout.Groups[one] == layout.Groups[other]))
            .SelectMany(group => Shuffle(Runs(group, network.ShareAgent)).SelectMany(agent => agent));
        return layout with { Order = [.. order] };

        IEnumerable<List<int>> Shuffle(List<List<int>> runs)
        {
            // The four kinds go forwards and backwards, with stride 1 and with the next stride that visits every run.
            int count = runs.Count, kind = variation % Strides;
            int stride = kind < 2 ? 1 : Enumerable.Range(2, count).First(each => AreCoprime(each, count));
            long step = kind % 2 == 0 ? stride : count - (stride % count);
            return Enumerable.Range(0, count)
                .Select(place => runs[(int)(((variation / Strides) + (place * step)) % count)]);
        }
    }

    private static bool AreCoprime(int one, int other) =>
        System.Numerics.BigInteger.GreatestCommonDivisor(one, other).IsOne;

    private static List<List<int>> Runs(IEnumerable<int> ranks, Func<int, int, bool> areTogether)
    {
        List<List<int>> runs = [];
        foreach (int rank in ranks)
        {
            if (runs is [.., var last] && areTogether(last[0], rank))
                last.Add(rank);
            else
                runs.Add([rank]);
        }

        return runs;
    }

    /// <summary>
    /// The load that a ring, a binomial tree and the groups' leaders put on each link. The communicator's rank 0 has
    /// the number <paramref name="first"/> in the network.
    /// </summary>
    private static Dictionary<int, double> Loads(RankNetwork network, RankLayout layout, int first = 0)
    {
        Dictionary<int, double> loads = [];
        List<int> route = [];
        void Add(int from, int to, double load)
        {
            if (network.ShareAgent(first + from, first + to))
                return;
            network.Route(first + from, first + to, route);
            foreach (int link in route)
                loads[link] = loads.GetValueOrDefault(link) + load;
        }

        void AddBranch(int one, int other)
        {
            Add(one, other, TreeLoad);
            Add(other, one, TreeLoad);
        }

        int[] agents = [.. Runs(layout.Order, (one, other) => network.ShareAgent(first + one, first + other))
            .Select(run => run[0])];
        for (int place = 0; place < agents.Length; place++)
            Add(agents[place], agents[(place + 1) % agents.Length], 1);

        List<List<int>> groups = Runs(agents, (one, other) => layout.Groups[one] == layout.Groups[other]);
        foreach (List<int> tree in groups.Append(groups.ConvertAll(group => group[0])))
        {
            for (int place = 1; place < tree.Count; place++)
                AddBranch(tree[place], tree[place & (place - 1)]);
        }

        return loads;
    }
}
