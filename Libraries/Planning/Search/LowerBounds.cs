using Tutti.Planning.Topologies;

namespace Tutti.Planning.Search;

/// <summary>A time that no schedule can beat: that of the slowest shortest path, or of the tightest cut.</summary>
/// <remarks>
/// A cut takes the bytes that must cross it divided by its capacity. The tightest is found exactly, by maximum flows,
/// except for an alltoall, where that is NP-hard and some likely cuts are tried.
/// </remarks>
internal sealed class LowerBounds
{
    private const int MaxBisections = 512;

    private readonly int nodes;
    private readonly Link[] links;
    private readonly int[] ranksOn;
    private readonly int[] hosts;
    private readonly int ranks;

    private LowerBounds(RankNetwork network, bool reversed)
    {
        (nodes, ranks) = (network.Topology.Nodes.Length, network.Ranks);
        links = [.. network.Topology.Links.Select(link => reversed ? link.Reversed() : link)];
        ranksOn = new int[nodes];
        for (int rank = 0; rank < ranks; rank++)
            ranksOn[network.NodeOf(rank)]++;
        hosts = [.. Enumerable.Range(0, nodes).Where(node => ranksOn[node] > 0)];
    }

    public static double Of(LogicalTopology topology, CallShape shape)
    {
        if (shape.Count == 0)
            return 0;

        double[][] delays = topology.FullGraph.Distances(edge => edge.Latency);
        double path = shape.Collective == Collective.Broadcast ? delays[shape.Root].Max() : delays.Max(Enumerable.Max);
        var bounds = new LowerBounds(topology.Network, reversed: shape.Collective == Collective.ReduceScatter);
        double perByte = bounds.hosts.Length < 2 ? 0 : shape.Collective switch
        {
            Collective.Broadcast => bounds.CutsFrom(topology.Network.NodeOf(shape.Root)).Max(bounds.Crossing),
            Collective.AllToAll => bounds.Exchange(),
            Collective.AllReduce => bounds.AllReduce(),
            _ => bounds.AllGather(),
        };
        return Math.Max(path, perByte * shape.Count);
    }

    /// <summary>The seconds for a byte to leave a set of nodes.</summary>
    private double Crossing(bool[] inside)
    {
        double capacity = 0;
        foreach (Link link in links)
            capacity += inside[link.From] && !inside[link.To] ? link.Rate : 0;
        return 1 / capacity;
    }

    private int RanksIn(bool[] inside) => hosts.Sum(host => inside[host] ? ranksOn[host] : 0);

    /// <summary>The minimum cut between a host and each other host.</summary>
    private IEnumerable<bool[]> CutsFrom(int source)
    {
        var flows = new MaxFlow(nodes, links);
        return hosts.Where(host => host != source)
            .Select(sink => flows.Cut(node => node == source ? double.PositiveInfinity : 0, sink));
    }

    private IEnumerable<bool[]> CutsBothWays()
    {
        var flows = new MaxFlow(nodes, links);
        return hosts.Select((source, place) =>
            flows.Cut(node => node == source ? double.PositiveInfinity : 0, hosts[(place + 1) % hosts.Length]));
    }

    /// <summary>In an allgather, every block must leave any set that has its rank but not all hosts.</summary>
    private double AllGather()
    {
        // If every rank can feed each sink at the rate found so far, no cut is tighter. Otherwise the flow shows one.
        var flows = new MaxFlow(nodes, links);
        bool[] first = [.. Enumerable.Range(0, nodes).Select(node => node != hosts[0])];
        double perByte = RanksIn(first) * Crossing(first);
        foreach (int sink in hosts)
        {
            while (flows.Cut(node => ranksOn[node] / perByte, sink) is var cut && RanksIn(cut) is > 0 and var within
                && within * Crossing(cut) > perByte * (1 + 1e-9))
                perByte = within * Crossing(cut);
        }

        return perByte;
    }

    /// <summary>The whole vector crosses every cut, and among h hosts each element is sent 2(h-1) times.</summary>
    private double AllReduce() => Math.Max(
        CutsBothWays().Max(Crossing),
        2.0 * (hosts.Length - 1) / links.Where(link => ranksOn[link.From] > 0).Sum(link => link.Rate));

    private double Exchange()
    {
        IEnumerable<bool[]> alone =
            hosts.Select(host => Enumerable.Range(0, nodes).Select(node => node == host).ToArray());
        return alone.Concat(CutsBothWays()).Concat(Bisections())
            .SelectMany(cut => new[] { cut, Array.ConvertAll(cut, inside => !inside) })
            .Max(cut => RanksIn(cut) * (ranks - RanksIn(cut)) is > 0 and var blocks ? blocks * Crossing(cut) : 0);
    }

    /// <summary>Cuts each of the slowest links, by putting every node with the end that is nearer.</summary>
    private IEnumerable<bool[]> Bisections()
    {
        ILookup<int, int> neighbours = links.Concat(links.Select(link => link.Reversed()))
            .ToLookup(link => link.From, link => link.To);

        // A node's only link cuts off nothing but that node.
        bool[] isLeaf = [.. Enumerable.Range(0, nodes).Select(node => !neighbours[node].Distinct().Skip(1).Any())];
        foreach (Link link in links.Where(link => !isLeaf[link.From] && !isLeaf[link.To])
            .OrderBy(link => link.Rate).Take(MaxBisections))
        {
            bool?[] side = new bool?[nodes];
            (side[link.From], side[link.To]) = (true, false);
            for (Queue<int> pending = new([link.From, link.To]); pending.TryDequeue(out int node);)
            {
                foreach (int next in neighbours[node].Where(next => side[next] is null))
                {
                    side[next] = side[node];
                    pending.Enqueue(next);
                }
            }

            yield return Array.ConvertAll(side, each => each == true);
        }
    }
}
