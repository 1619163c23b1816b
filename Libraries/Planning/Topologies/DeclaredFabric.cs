namespace Tutti.Planning.Topologies;

/// <summary>Places agents on the hosts of a topology file.</summary>
internal static class DeclaredFabric
{
    /// <summary>Finds an agent's node, or <see cref="Fabric.Absent"/>.</summary>
    public static Func<AgentSite, int> Locator(Topology topology)
    {
        var hosts = topology.Hosts.ToDictionary(host => topology.Nodes[host].Name, StringComparer.OrdinalIgnoreCase);
        return agent =>
            hosts.TryGetValue(agent.Name, out int host) || hosts.TryGetValue(agent.Machine, out host)
                ? host
                : hosts.GetValueOrDefault(agent.Machine.Split('.')[0], Fabric.Absent);
    }

    public static Fabric Build(Topology topology, IReadOnlyList<AgentSite> agents)
    {
        int[] nodes = [.. agents.Select(Locator(topology))];
        int[] ByAgent(int[] byNode) => [.. nodes.Select(node => node == Fabric.Absent ? node : byNode[node])];
        return new Fabric(topology, nodes, [ByAgent(Neighbourhoods(topology)), nodes], "topology file")
        {
            WalkOrder = ByAgent(Walk(topology)),
        };
    }

    /// <summary>
    /// Groups the nodes that stay connected without the links between switches and a host's much slower links.
    /// </summary>
    private static int[] Neighbourhoods(Topology topology)
    {
        double[] fastest = new double[topology.Nodes.Length];
        foreach (Link link in topology.Links.Where(link => !topology.Nodes[link.From].IsSwitch))
            fastest[link.From] = Math.Max(fastest[link.From], link.Rate);

        var sets = new DisjointSets(topology.Nodes.Length);
        foreach (Link link in topology.Links.Where(
            link => fastest[link.From] > 0 && 2 * link.Rate >= fastest[link.From]))
            sets.Join(link.From, link.To);
        return sets.ToArray();
    }

    /// <summary>Each node's place in a depth-first walk that takes the fastest links first.</summary>
    private static int[] Walk(Topology topology)
    {
        int[] places = new int[topology.Nodes.Length];
        int visited = 0;
        Stack<int> pending = new([topology.Hosts[0]]);
        while (pending.TryPop(out int node))
        {
            if (places[node] > 0)
                continue;
            places[node] = ++visited;
            foreach (Link link in topology.LinksFrom(node).OrderByDescending(link => link.Rate).Reverse())
                pending.Push(link.To);
        }

        return places;
    }
}
