namespace Tutti.Planning.Topologies;

/// <summary>
/// The network as one communicator's ranks see it: which numbered links a message between two ranks occupies.
/// </summary>
/// <remarks>
/// After the topology's own links come one in and one out for each rank's memory and for its loopback connections,
/// and two for each slow pair.
/// </remarks>
internal sealed class RankNetwork
{
    private const int LinksPerRank = 4;

    private readonly Fabric fabric;
    private readonly int[] agentOf;
    private readonly IReadOnlyList<Sample> slowPairs;
    private readonly int firstRankLink;
    private readonly Dictionary<long, int> linkOfSlowPair = [];

    public RankNetwork(Fabric fabric, int[] agentOf, IReadOnlyList<Sample> slowPairs)
    {
        this.fabric = fabric;
        this.agentOf = agentOf;
        this.slowPairs = slowPairs;
        List<double> rates = [];
        foreach (Link link in fabric.Topology.Links)
            rates.Add(link.Rate);
        firstRankLink = rates.Count;
        for (int rank = 0; rank < agentOf.Length; rank++)
            rates.AddRange(Speeds.Memory.Rate, Speeds.Memory.Rate, Speeds.Loopback.Rate, Speeds.Loopback.Rate);
        foreach (Sample pair in slowPairs)
        {
            linkOfSlowPair[NetworkModel.PairKey(pair.First, pair.Second)] = rates.Count;
            rates.AddRange(pair.Rate, pair.Rate);
        }

        LinkRates = [.. rates];
    }

    public int Ranks => agentOf.Length;

    /// <summary>Where the knowledge comes from: "topology file", "measurements" or "labels".</summary>
    public string Source => fabric.Source;

    /// <summary>The topology, whose links have the first numbers.</summary>
    public Topology Topology => fabric.Topology;

    /// <summary>The bytes per second of each link.</summary>
    public double[] LinkRates { get; }

    /// <summary>
    /// Ever finer partitions of the ranks, down to their agents, each as the number of every rank's set.
    /// </summary>
    public List<int[]> Levels => [.. fabric.Levels.Select(ByRank), agentOf];

    /// <summary>Each rank's position on a walk along the links of a topology file.</summary>
    public int[]? WalkOrder => fabric.WalkOrder is { } walkOrder ? ByRank(walkOrder) : null;

    /// <summary>The ranks' neighbours. Null if all are neighbours, as is assumed without a topology file.</summary>
    public Adjacency? Adjacency =>
        fabric.WalkOrder is null ? null : AdjacencyOf(fabric.Topology, ByRank(fabric.NodeOf));

    /// <summary>Puts one rank on each of a topology's first hosts.</summary>
    public static RankNetwork OnHostsOf(Topology topology, int ranks)
    {
        string[] hosts = [.. topology.Hosts.Take(ranks).Select(host => topology.Nodes[host].Name)];
        return new NetworkModel(hosts.Select(host => new AgentSite(host, host)), topology).Among(hosts);
    }

    /// <summary>The network among some of the ranks, renumbered from 0 and without slow pairs.</summary>
    public RankNetwork Subset(IEnumerable<int> ranks) => new(fabric, [.. ranks.Select(rank => agentOf[rank])], []);

    /// <summary>The ranks at one end of each slow pair, the slowest first.</summary>
    public IEnumerable<int> RanksOfSlowPairs()
    {
        ILookup<int, int> ranksOf = Enumerable.Range(0, Ranks).ToLookup(rank => agentOf[rank]);
        return slowPairs.Where(pair => ranksOf.Contains(pair.First) && ranksOf.Contains(pair.Second))
            .OrderBy(pair => pair.Rate).SelectMany(pair => ranksOf[pair.First]).Distinct();
    }

    public int NodeOf(int rank) => fabric.NodeOf[agentOf[rank]];

    public string HostOf(int rank) => Topology.Nodes[NodeOf(rank)].Name;

    /// <summary>The seconds for which a segment occupies a link, besides the time of its bytes.</summary>
    public double OverheadOf(int link) => link < firstRankLink ? Topology.Links[link].Overhead : 0;

    public bool ShareAgent(int rank, int other) => agentOf[rank] == agentOf[other];

    public bool IsSlow(int rank, int other) =>
        linkOfSlowPair.ContainsKey(NetworkModel.PairKey(agentOf[rank], agentOf[other]));

    public double RateBetween(int from, int to)
    {
        List<int> links = [];
        Route(from, to, links);
        double rate = double.MaxValue;
        foreach (int link in links)
            rate = Math.Min(rate, LinkRates[link]);
        return rate;
    }

    /// <summary>Fills a list with the links between two ranks, and returns the latency.</summary>
    public double Route(int from, int to, List<int> links)
    {
        links.Clear();
        (int sender, int receiver) = (agentOf[from], agentOf[to]);
        fabric.Topology.Route(fabric.NodeOf[sender], fabric.NodeOf[receiver], links);
        double latency = 0;
        foreach (int link in links)
            latency += fabric.Topology.Links[link].Latency;

        if (links.Count == 0)
        {
            int first = firstRankLink + (sender == receiver ? 0 : 2);
            links.AddRange(first + (LinksPerRank * from), first + (LinksPerRank * to) + 1);
            latency = (sender == receiver ? Speeds.Memory : Speeds.Loopback).Latency;
        }

        if (linkOfSlowPair.Count > 0
            && linkOfSlowPair.TryGetValue(NetworkModel.PairKey(sender, receiver), out int slow))
            links.Add(slow + (sender < receiver ? 0 : 1));
        return latency;
    }

    private int[] ByRank(int[] byAgent) => Array.ConvertAll(agentOf, agent => byAgent[agent]);

    /// <summary>Finds the ranks' neighbours, or returns null if all ranks are neighbours.</summary>
    private static Adjacency? AdjacencyOf(Topology topology, int[] nodeOfRank)
    {
        bool IsSwitch(int node) => topology.Nodes[node].IsSwitch;
        var fabrics = new DisjointSets(topology.Nodes.Length);
        foreach (Link link in topology.Links.Where(link => IsSwitch(link.From) && IsSwitch(link.To)))
            fabrics.Join(link.From, link.To);

        int[] fabricOf = fabrics.ToArray();
        ILookup<int, int> ranksOn = Enumerable.Range(0, nodeOfRank.Length).ToLookup(rank => nodeOfRank[rank]);
        ImmutableArray<int>[] cliques =
        [
            .. topology.Links.SelectMany(link => (Link[])[link, link.Reversed()])
                .Where(link => ranksOn.Contains(link.From))
                .GroupBy(
                    link => IsSwitch(link.To)
                        ? (fabricOf[link.To], -1)
                        : (Math.Min(link.From, link.To), Math.Max(link.From, link.To)),
                    link => link.From)
                .Select(hosts => hosts.Distinct().SelectMany(host => ranksOn[host]))
                .Concat(ranksOn)
                .Select(ranks => ranks.Order().ToImmutableArray())
                .Where(ranks => ranks.Length > 1),
        ];
        return nodeOfRank.Length == 1 || Array.Exists(cliques, clique => clique.Length == nodeOfRank.Length)
            ? null
            : new Adjacency(cliques, topology.NeedsRelays);
    }
}
