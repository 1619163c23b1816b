namespace Tutti.Planning.Topologies;

/// <summary>A host or a switch.</summary>
internal sealed record NetworkNode(string Name, bool IsSwitch = false);

/// <summary>One direction of a connection between two nodes, which are given by their indices.</summary>
/// <param name="From">The node that sends.</param>
/// <param name="To">The node that receives.</param>
/// <param name="Rate">Bytes per second.</param>
/// <param name="Latency">Seconds.</param>
internal sealed record Link(int From, int To, double Rate, double Latency)
{
    /// <summary>The seconds for which each message or segment occupies the link, besides its bytes.</summary>
    public double Overhead { get; init; }

    public Link Reversed() => this with { From = To, To = From };
}

/// <summary>
/// A network as a directed graph. A node can use all its links at once. Safe to share between threads.
/// </summary>
internal sealed class Topology
{
    private const int None = -1;
    private const int TypicalMessageBytes = 64 << 10;

    private readonly List<int>[] outgoing;

    // For each source that has been asked about, the link by which its route reaches each node.
    private readonly int[]?[] routes;

    public Topology(ImmutableArray<NetworkNode> nodes, ImmutableArray<Link> links)
    {
        Nodes = nodes;
        Links = links;
        Hosts = [.. Enumerable.Range(0, nodes.Length).Where(node => !nodes[node].IsSwitch)];
        routes = new int[nodes.Length][];
        outgoing = [.. nodes.Select(_ => new List<int>())];
        for (int link = 0; link < links.Length; link++)
            outgoing[links[link].From].Add(link);
    }

    public ImmutableArray<NetworkNode> Nodes { get; }

    public ImmutableArray<Link> Links { get; }

    /// <summary>The nodes that are not switches, in order.</summary>
    public ImmutableArray<int> Hosts { get; }

    /// <summary>Whether hosts forward no packets, so that agents must relay for each other.</summary>
    public bool NeedsRelays { get; init; }

    public IEnumerable<Link> LinksFrom(int node) => outgoing[node].Select(link => Links[link]);

    public bool Reaches(int from, int to) => from == to || RoutesFrom(from)[to] != None;

    /// <summary>Appends the links of the route with the fewest hops and, among those, the fastest.</summary>
    public void Route(int from, int to, List<int> links)
    {
        // Hosts with a single link share their switch's search, so a cluster needs one per rack.
        if (from != to && outgoing[from] is [int only])
        {
            links.Add(only);
            from = Links[only].To;
        }

        int start = links.Count;
        for (int node = to; node != from; node = Links[links[^1]].From)
            links.Add(RoutesFrom(from)[node]);
        links.Reverse(start, links.Count - start);
    }

    private int[] RoutesFrom(int source) => Volatile.Read(ref routes[source]) ?? Search(source);

    private int[] Search(int source)
    {
        int[] arrival = new int[Nodes.Length], hops = new int[Nodes.Length];
        double[] seconds = new double[Nodes.Length];
        Array.Fill(arrival, None);
        List<int> reached = [source];
        for (int visited = 0; visited < reached.Count; visited++)
        {
            int node = reached[visited];
            foreach (int index in outgoing[node])
            {
                (_, int next, double rate, double latency) = Links[index];
                double time = seconds[node] + latency + (TypicalMessageBytes / rate);
                bool isNew = arrival[next] == None && next != source;
                if (isNew)
                    reached.Add(next);
                if (isNew || (hops[next] == hops[node] + 1 && time < seconds[next]))
                    (arrival[next], hops[next], seconds[next]) = (index, hops[node] + 1, time);
            }
        }

        Volatile.Write(ref routes[source], arrival);
        return arrival;
    }
}
