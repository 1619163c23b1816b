namespace Tutti.Planning.Search;

/// <summary>The directed graph of ranks that a search may use. Edges are known by their indices.</summary>
internal sealed class RankGraph
{
    private const int MaxEdgesUnthinned = 32;

    private RankGraph? reversed;
    private RankGraph? thinned;

    public RankGraph(int nodes, int links, IEnumerable<Edge> edges)
    {
        (LinkCount, Edges) = (links, [.. edges]);
        ILookup<int, int> from = Enumerable.Range(0, Edges.Length).ToLookup(edge => Edges[edge].From);
        OutEdges = [.. Enumerable.Range(0, nodes).Select(node => from[node].ToArray())];
        Ports = [.. OutEdges.SelectMany(own => own.GroupBy(edge => Edges[edge].Hops[0].Link))
            .Select(Enumerable.ToArray)];
        PortOf = new int[Edges.Length];
        foreach ((int port, int[] members) in Ports.Index())
            Array.ForEach(members, edge => PortOf[edge] = port);
    }

    public int Nodes => OutEdges.Length;

    /// <summary>The number of physical links, which edges may share.</summary>
    public int LinkCount { get; }

    public ImmutableArray<Edge> Edges { get; }

    /// <summary>The edges that leave each node.</summary>
    public int[][] OutEdges { get; }

    /// <summary>A port is the set of edges that leave one node by one link.</summary>
    public int[][] Ports { get; }

    /// <summary>The port of each edge.</summary>
    public int[] PortOf { get; }

    public RankGraph Reversed => reversed ??= new RankGraph(Nodes, LinkCount, Edges.Select(edge => edge.Reversed()));

    /// <summary>Keeps only the edges 1, 2, 4, ... nodes ahead, where switches join many nodes alike.</summary>
    public RankGraph Thinned => thinned ??= OutEdges.Any(own => own.Length > MaxEdgesUnthinned)
        && new RankGraph(Nodes, LinkCount, Ports.SelectMany(Thin)) is var fewer && fewer.FindUnreachablePair() is null
        ? fewer
        : this;

    public RankGraph Where(Func<Edge, bool> keeps) => new(Nodes, LinkCount, Edges.Where(keeps));

    /// <summary>Two nodes with no path from the first to the second, if there are any.</summary>
    public (int From, int To)? FindUnreachablePair() =>
        Unreached() is { } to ? (0, to) : Reversed.Unreached() is { } from ? (from, 0) : null;

    /// <summary>The length of the shortest path from each node to each other.</summary>
    public double[][] Distances(Func<Edge, double> length)
    {
        double[][] table = [.. OutEdges.Select((_, from) =>
            Enumerable.Range(0, Nodes).Select(to => to == from ? 0 : double.PositiveInfinity).ToArray())];
        foreach (Edge edge in Edges)
            table[edge.From][edge.To] = length(edge);
        for (int middle = 0; middle < Nodes; middle++)
        {
            double[] onward = table[middle];
            foreach (double[] row in table)
            {
                double before = row[middle];
                for (int to = 0; to < row.Length && before < double.PositiveInfinity; to++)
                {
                    if (before + onward[to] < row[to])
                        row[to] = before + onward[to];
                }
            }
        }

        return table;
    }

    /// <summary>The distance from an edge's sender to its receiver, counted round the ring of node numbers.</summary>
    public int Stride(Edge edge) => (edge.To - edge.From + Nodes) % Nodes;

    private IEnumerable<Edge> Thin(int[] port) => port.Select(edge => Edges[edge]).OrderBy(Stride)
        .GroupBy(edge => (edge.Hops.Length, edge.SecondsPerByte))
        .SelectMany(alike => alike.Where((_, place) => int.IsPow2(place + 1)));

    private int? Unreached()
    {
        bool[] seen = new bool[Nodes];
        Stack<int> pending = new([0]);
        for (seen[0] = true; pending.TryPop(out int node);)
        {
            foreach (int next in OutEdges[node].Select(edge => Edges[edge].To).Where(next => !seen[next]))
            {
                seen[next] = true;
                pending.Push(next);
            }
        }

        return Array.IndexOf(seen, false) is >= 0 and var missing ? missing : null;
    }
}
