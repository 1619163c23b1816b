using Tutti.Planning.Topologies;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>The network between agents as the planner models it, which maps their traffic onto its links.</summary>
/// <remarks>The map is immutable, so it is built and read off the control loop.</remarks>
internal sealed class NetworkMap
{
    private static readonly Func<AgentSite, string>[] Labels =
        [site => site.Label("zone"), site => site.Label("rack"), site => site.Machine];

    private readonly Fabric fabric;
    private readonly Dictionary<string, int> nodeOfAgent;
    private readonly NodeInfo[] nodes;

    public NetworkMap(IEnumerable<AgentSite> sites, Topology? file, IEnumerable<PairMeasurement> measurements)
    {
        var model = new NetworkModel(sites, file, measurements);
        fabric = model.Whole;
        nodeOfAgent = model.Agents.Index().ToDictionary(site => site.Item.Name, site => fabric.NodeOf[site.Index]);
        ILookup<int, string> agents = nodeOfAgent.ToLookup(agent => agent.Value, agent => agent.Key);
        nodes = [.. fabric.Topology.Nodes.Select((node, index) => new NodeInfo
        {
            Name = node.Name,
            IsSwitch = node.IsSwitch && !agents.Contains(index),
            Agents = { agents[index] },
        })];
        if (fabric.Topology != file)
            NameInferredNodes(model.Agents);
    }

    public GetNetworkResponse Describe(IEnumerable<(string From, string To, double BytesPerSecond)> flows)
    {
        double[] loads = new double[fabric.Topology.Links.Length];
        List<int> route = [];
        foreach ((string from, string to, double rate) in flows)
        {
            route.Clear();
            if (nodeOfAgent.TryGetValue(from, out int source) && nodeOfAgent.TryGetValue(to, out int target))
                fabric.Topology.Route(source, target, route);
            foreach (int link in route)
                loads[link] += rate;
        }

        IEnumerable<LinkInfo> links = fabric.Topology.Links.Select((link, index) => new LinkInfo
        {
            From = (uint)link.From,
            To = (uint)link.To,
            CapacityBytesPerSecond = link.Rate,
            LoadBytesPerSecond = loads[index],
        });
        return new() { Source = fabric.Source, Nodes = { nodes }, Links = { links } };
    }

    private static string? SharedLabel(IEnumerable<AgentSite> sites, Func<AgentSite, string> label) =>
        sites.Select(label).Distinct(StringComparer.OrdinalIgnoreCase).Take(2).ToArray() is [{ Length: > 0 } shared]
            ? shared
            : null;

    /// <summary>Names each switch for the widest label that its agents share and its parent's agents do not.</summary>
    private void NameInferredNodes(IReadOnlyList<AgentSite> agents)
    {
        if (agents is [var only])
            nodes[0].Name = only.Name;

        // The nodes form a tree in which a parent comes before its children.
        int[] parents = new int[nodes.Length];
        foreach (Link uplink in fabric.Topology.Links.Where(link => link.From > link.To))
            parents[uplink.From] = uplink.To;
        List<AgentSite>[] below = Array.ConvertAll(nodes, _ => new List<AgentSite>());
        below[0].AddRange(agents);
        foreach (AgentSite agent in agents)
        {
            for (int node = nodeOfAgent[agent.Name]; node != 0; node = parents[node])
                below[node].Add(agent);
        }

        string?[][] shared =
            Array.ConvertAll(below, sites => Array.ConvertAll(Labels, each => SharedLabel(sites, each)));
        foreach (int node in Enumerable.Range(1, nodes.Length - 1).Where(node => nodes[node].IsSwitch))
        {
            nodes[node].Name = shared[node].Where((_, label) => shared[parents[node]][label] is null)
                .FirstOrDefault(name => name is not null) ?? $"group {node}";
        }
    }
}
