using System.Collections.Immutable;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Simulation;
using Tutti.Collectives.Text;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>A network as synthesis sees it: ranks, which store and copy, and the ways between neighbours.</summary>
internal sealed class Terrain
{
    /// <param name="network">The links and routes.</param>
    /// <param name="nodes">What schedules are to call each rank's node.</param>
    /// <param name="agents">Whether to count what agents spend on messages and reductions, as the planner does.</param>
    /// <exception cref="PlanningException">There are too many ranks, or some cannot reach others.</exception>
    public Terrain(RankNetwork network, IEnumerable<string> nodes, bool agents)
    {
        if (network.Ranks > Itinerary.MaxNodes)
            throw new PlanningException($"There are {network.Ranks} hosts. A schedule has up to {Itinerary.MaxNodes}.");

        (Network, Nodes) = (network, [.. nodes]);
        Model = agents ? LinkModel.OfAgents(network) : new LinkModel(network, overhead: 0, gamma: 0);
        Layout = Arrangement.Of(network);
        SegmentBytes = Planner.SegmentBytesFor(network, Layout);

        HashSet<int> hosts = [.. Enumerable.Range(0, network.Ranks).Select(network.NodeOf)];
        List<Way> routes = [], ways = [];
        for (int from = 0; from < network.Ranks; from++)
        {
            Way[] own = RoutesFrom(from, agents);
            routes.AddRange(own);
            ways.AddRange(own.Where(route => !Passed(route).Any(node =>
                hosts.Contains(node) || (network.Topology.NeedsRelays && !network.Topology.Nodes[node].IsSwitch))));
        }

        Routes = new Roadmap(network.Ranks, network.LinkRates.Length, routes);
        Ways = new Roadmap(network.Ranks, network.LinkRates.Length, ways);
        RequireConnected(Ways, "Add a link, or a rank on a host between them.");
    }

    public RankNetwork Network { get; }

    public ImmutableArray<string> Nodes { get; }

    public CostModel Model { get; }

    /// <summary>The planner's, for built-in algorithms.</summary>
    public RankLayout Layout { get; }

    /// <summary>The planner's.</summary>
    public int SegmentBytes { get; }

    /// <summary>Between all pairs, even those whose packets another host must forward.</summary>
    public Roadmap Routes { get; }

    /// <summary>Between neighbours.</summary>
    public Roadmap Ways { get; }

    /// <summary>One rank on each host, with no cost but the links'.</summary>
    public static Terrain Of(Topology topology, bool agents = false) => new(
        RankNetwork.OnHostsOf(topology, topology.Hosts.Length),
        topology.Hosts.Select(host => topology.Nodes[host].Name),
        agents);

    /// <exception cref="PlanningException">These ways do not lead from every rank to every other.</exception>
    public void RequireConnected(Roadmap map, string remedy)
    {
        if (map.FindGap() is var (from, to))
        {
            throw new PlanningException(
                $"No route leads from {Names.Quote(Nodes[from])} to {Names.Quote(Nodes[to])}. {remedy}");
        }
    }

    private IEnumerable<int> Passed(Way route) => route.Stretches.Skip(1)
        .Where(stretch => stretch.Link < Network.Topology.Links.Length)
        .Select(stretch => Network.Topology.Links[stretch.Link].From);

    private Way[] RoutesFrom(int from, bool agents)
    {
        List<int> links = [];
        Way RouteTo(int to)
        {
            double latency = Network.Route(from, to, links);
            double work = agents && !Network.ShareAgent(from, to) ? Speeds.MessageOverhead : 0;
            Stretch[] stretches =
                [.. links.Select(link => new Stretch(link, 1 / Network.LinkRates[link], Network.OverheadOf(link)))];
            var way = new Way(from, to, stretches, latency + work, SegmentBytes) { Effort = work / 2 };

            // A message that crawls further on must not hold up those behind it.
            return stretches.Length > 1 && stretches[0].SecondsPerByte >= way.SecondsPerByte
                && links[0] < Network.Topology.Links.Length
                && Network.Topology.Nodes[Network.Topology.Links[links[0]].To] is { IsSwitch: true } first
                ? way with { Via = first.Name }
                : way;
        }

        return [.. Enumerable.Range(0, Network.Ranks).Where(to => to != from).Select(RouteTo)];
    }
}
