using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Search;

/// <summary>A network as synthesis sees it: ranks, which store and copy, and the edges between neighbours.</summary>
internal sealed class LogicalTopology
{
    /// <param name="network">The links and routes.</param>
    /// <param name="nodes">The name that schedules give each rank's node.</param>
    /// <param name="agents">Whether to count what agents spend on messages and reductions, as the planner does.</param>
    /// <exception cref="PlanningException">There are too many ranks, or some cannot reach others.</exception>
    public LogicalTopology(RankNetwork network, IEnumerable<string> nodes, bool agents)
    {
        if (network.Ranks > CustomSchedule.MaxNodes)
            throw new PlanningException(
                $"There are {network.Ranks} hosts. A schedule has up to {CustomSchedule.MaxNodes}.");

        (Network, Nodes) = (network, [.. nodes]);
        Model = agents ? LinkModel.OfAgents(network) : new LinkModel(network, overhead: 0, gamma: 0);
        Layout = RankOrdering.Of(network);
        SegmentBytes = Planner.SegmentBytesFor(network, Layout);

        HashSet<int> hosts = [.. Enumerable.Range(0, network.Ranks).Select(network.NodeOf)];
        List<Edge> routes = [], edges = [];
        for (int from = 0; from < network.Ranks; from++)
        {
            Edge[] own = RoutesFrom(from, agents);
            routes.AddRange(own);
            edges.AddRange(own.Where(route => !Passed(route).Any(node =>
                hosts.Contains(node) || (network.Topology.NeedsRelays && !network.Topology.Nodes[node].IsSwitch))));
        }

        FullGraph = new RankGraph(network.Ranks, network.LinkRates.Length, routes);
        NeighborGraph = new RankGraph(network.Ranks, network.LinkRates.Length, edges);
        RequireConnected(NeighborGraph, "Add a link, or a rank on a host between them.");
    }

    public RankNetwork Network { get; }

    public ImmutableArray<string> Nodes { get; }

    public CostModel Model { get; }

    /// <summary>The planner's layout, for built-in algorithms.</summary>
    public RankLayout Layout { get; }

    /// <summary>The planner's segment size.</summary>
    public int SegmentBytes { get; }

    /// <summary>Has an edge between all pairs, even where another host must forward the packets.</summary>
    public RankGraph FullGraph { get; }

    /// <summary>Has edges between neighbours only.</summary>
    public RankGraph NeighborGraph { get; }

    /// <summary>Puts one rank on each host. By default, only the links cost time.</summary>
    public static LogicalTopology Of(Topology topology, bool agents = false) => new(
        RankNetwork.OnHostsOf(topology, topology.Hosts.Length),
        topology.Hosts.Select(host => topology.Nodes[host].Name),
        agents);

    /// <exception cref="PlanningException">The graph does not lead from every rank to every other.</exception>
    public void RequireConnected(RankGraph graph, string remedy)
    {
        if (graph.FindUnreachablePair() is var (from, to))
        {
            throw new PlanningException(
                $"No route leads from {Names.Quote(Nodes[from])} to {Names.Quote(Nodes[to])}. {remedy}");
        }
    }

    private IEnumerable<int> Passed(Edge route) => route.Hops.Skip(1)
        .Where(hop => hop.Link < Network.Topology.Links.Length)
        .Select(hop => Network.Topology.Links[hop.Link].From);

    private Edge[] RoutesFrom(int from, bool agents)
    {
        List<int> links = [];
        Edge RouteTo(int to)
        {
            double latency = Network.Route(from, to, links);
            double work = agents && !Network.ShareAgent(from, to) ? Speeds.MessageOverhead : 0;
            EdgeHop[] hops =
                [.. links.Select(link => new EdgeHop(link, 1 / Network.LinkRates[link], Network.OverheadOf(link)))];
            var edge = new Edge(from, to, hops, latency + work, SegmentBytes) { SenderOverhead = work / 2 };

            // Only a route whose first link is its slowest shares a send queue, lest it hold up the messages behind it.
            return hops.Length > 1 && hops[0].SecondsPerByte >= edge.SecondsPerByte
                && links[0] < Network.Topology.Links.Length
                && Network.Topology.Nodes[Network.Topology.Links[links[0]].To] is { IsSwitch: true } first
                ? edge with { Via = first.Name }
                : edge;
        }

        return [.. Enumerable.Range(0, Network.Ranks).Where(to => to != from).Select(RouteTo)];
    }
}
