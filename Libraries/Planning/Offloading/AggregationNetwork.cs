using Tutti.Planning.Topologies;

namespace Tutti.Planning.Offloading;

/// <summary>The network between a communicator's members and the aggregators that it may use.</summary>
/// <remarks>
/// Members and aggregators are numbered together as endpoints, the members first. After the network's links come two
/// for each aggregator, which stand for the process itself.
/// </remarks>
internal sealed class AggregationNetwork
{
    private readonly OffloadRequest request;
    private readonly AggregatorSite[] aggregators;
    private readonly AgentSite[] sites;
    private readonly RankNetwork network;
    private readonly double[] rates;
    private readonly double[] ingressRates;

    public AggregationNetwork(OffloadRequest request, IEnumerable<AggregatorSite> aggregators)
    {
        (this.request, this.aggregators) = (request, [.. aggregators]);
        sites = [.. request.Members, .. this.aggregators.Select(aggregator => aggregator.Site)];
        ILookup<int, int> ranks = request.MemberOfRank.Index().ToLookup(rank => rank.Item, rank => rank.Index);
        RanksOf = [.. Members.Select(member => ranks[member].ToArray())];

        // Aggregators have faster links than hosts, and would be taken for a rack behind a slow uplink.
        HashSet<string> names = [.. this.aggregators.Select(aggregator => aggregator.Site.Name)];
        IEnumerable<PairMeasurement> paths =
            request.Measurements.Where(path => !names.Contains(path.From) || !names.Contains(path.To));
        network = new NetworkModel(sites, request.Topology, paths).Among(sites.Select(site => site.Name));
        Levels = network.Levels;
        rates =
            [.. network.LinkRates, .. Aggregators.SelectMany(endpoint => Enumerable.Repeat(ProcessRate(endpoint), 2))];
        if (network.WalkOrder is null)
            RateOwnLinks();
        ingressRates = [.. Aggregators.Select(IngressRate)];
    }

    public IEnumerable<int> Members => Enumerable.Range(0, MemberCount);

    public int MemberCount => request.Members.Count;

    public IEnumerable<int> Aggregators => Enumerable.Range(MemberCount, aggregators.Length);

    /// <summary>Each member's ranks, rising.</summary>
    public IReadOnlyList<int[]> RanksOf { get; }

    /// <summary>Ever finer partitions of the endpoints, each as the number of every endpoint's set.</summary>
    public List<int[]> Levels { get; }

    /// <summary>The bytes per second of each link.</summary>
    public IReadOnlyList<double> LinkRates => rates;

    /// <summary>
    /// The ratio of the modelled to the real rate of the members' links. With labels alone the model assumes a rate,
    /// whatever the operator has given. Aggregators are scaled alike, so that predictions can be compared.
    /// </summary>
    public double SpeedScale =>
        network.Source == Fabric.Labels && request.MemberRate > 0 ? Speeds.InsideRack.Rate / request.MemberRate : 1;

    /// <summary>Whether all endpoints run on one host, and nothing shows a network between them.</summary>
    public bool IsOneHost => network.WalkOrder is null && Array.TrueForAll(sites, site => ShareHost(site, sites[0]))
        && Members.Skip(1).All(member => network.RateBetween(0, member) > Speeds.Loopback.Rate / 4);

    public AggregatorSite this[int aggregator] => aggregators[aggregator - MemberCount];

    /// <summary>The bytes per second that all members together can send to an aggregator.</summary>
    public double IngressRateOf(int aggregator) => ingressRates[aggregator - MemberCount];

    public bool SharesHostWithMember(int aggregator) =>
        request.Members.Any(member => ShareHost(member, sites[aggregator]));

    /// <summary>Fills a list with the links between two endpoints, and returns the latency.</summary>
    public double Route(int from, int to, List<int> links)
    {
        double latency = network.Route(from, to, links);
        if (from >= MemberCount)
            links.Add(network.LinkRates.Length + (2 * (from - MemberCount)));
        if (to >= MemberCount)
            links.Add(network.LinkRates.Length + (2 * (to - MemberCount)) + 1);
        return latency;
    }

    private static bool ShareHost(AgentSite one, AgentSite other) =>
        string.Equals(one.Machine, other.Machine, StringComparison.OrdinalIgnoreCase);

    private double StatedRate(int aggregator) => this[aggregator].LinkRate * SpeedScale;

    private double ProcessRate(int aggregator) =>
        Math.Min(Speeds.Reducing * SpeedScale, StatedRate(aggregator) is > 0 and var stated ? stated : double.MaxValue);

    /// <summary>
    /// Without a topology file all hosts count as equally fast, since a probe from one shows no more than its own rate.
    /// An aggregator's host is as fast as the operator says, or else as its fastest path.
    /// </summary>
    private void RateOwnLinks()
    {
        int depth = Levels.FindIndex(level => sites.Index().GroupBy(site => level[site.Index], site => site.Item)
            .All(set => set.All(site => ShareHost(site, set.First()))));
        int hops = Levels.Count - 1 - depth;
        var siteOf = sites.ToDictionary(site => site.Name);
        double Fastest(AgentSite site) => request.Measurements
            .Where(path => path.IsUsable && (path.From == site.Name || path.To == site.Name))
            .Where(path => siteOf.GetValueOrDefault(path.From == site.Name ? path.To : path.From) is { } other
                && !ShareHost(site, other))
            .Select(path => path.BytesPerSecond).DefaultIfEmpty().Max();

        List<int> outward = [], inward = [];
        foreach (int endpoint in Aggregators.Where(
            endpoint => Members.All(m => Levels[depth][m] != Levels[depth][endpoint])))
        {
            network.Topology.Route(network.NodeOf(endpoint), network.NodeOf(0), outward);
            network.Topology.Route(network.NodeOf(0), network.NodeOf(endpoint), inward);
            double rate = StatedRate(endpoint) is > 0 and var stated ? stated : Fastest(sites[endpoint]);
            foreach (int link in outward.Take(hops).Concat(inward.TakeLast(hops)))
                rates[link] = Math.Max(rates[link], rate);
            outward.Clear();
            inward.Clear();
        }
    }

    private double IngressRate(int aggregator)
    {
        Dictionary<int, int> users = [];
        List<int> route = [];
        foreach (int member in Members)
        {
            Route(member, aggregator, route);
            route.ForEach(link => users[link] = users.GetValueOrDefault(link) + 1);
        }

        return users.Where(link => link.Value == MemberCount).Min(link => rates[link.Key]);
    }
}
