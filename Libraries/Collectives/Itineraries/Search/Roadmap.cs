using System.Collections.Immutable;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>The ways that a search may use, which it knows by their indices.</summary>
internal sealed class Roadmap
{
    private const int MostWaysUnthinned = 32;

    private Roadmap? reversed;
    private Roadmap? thinned;

    public Roadmap(int nodes, int links, IEnumerable<Way> ways)
    {
        (Links, Ways) = (links, [.. ways]);
        ILookup<int, int> from = Enumerable.Range(0, Ways.Length).ToLookup(way => Ways[way].From);
        Leaving = [.. Enumerable.Range(0, nodes).Select(node => from[node].ToArray())];
        Ports = [.. Leaving.SelectMany(own => own.GroupBy(way => Ways[way].Stretches[0].Link))
            .Select(Enumerable.ToArray)];
        PortOf = new int[Ways.Length];
        foreach ((int port, int[] members) in Ports.Index())
            Array.ForEach(members, way => PortOf[way] = port);
    }

    public int Nodes => Leaving.Length;

    /// <summary>Links are numbered below this.</summary>
    public int Links { get; }

    public ImmutableArray<Way> Ways { get; }

    /// <summary>By node.</summary>
    public int[][] Leaving { get; }

    /// <summary>The sets of ways that leave one node by one link.</summary>
    public int[][] Ports { get; }

    /// <summary>By way.</summary>
    public int[] PortOf { get; }

    public Roadmap Reversed => reversed ??= new Roadmap(Nodes, Links, Ways.Select(way => way.Reversed()));

    /// <summary>With fewer ways where switches join many nodes: of like ways, those 1, 2, 4... places on.</summary>
    public Roadmap Thinned => thinned ??= Leaving.Any(own => own.Length > MostWaysUnthinned)
        && new Roadmap(Nodes, Links, Ports.SelectMany(Thin)) is var fewer && fewer.FindGap() is null
        ? fewer
        : this;

    public Roadmap Where(Func<Way, bool> keeps) => new(Nodes, Links, Ways.Where(keeps));

    /// <summary>Two nodes with no path from the first to the second, if there are any.</summary>
    public (int From, int To)? FindGap() =>
        Unreached() is { } to ? (0, to) : Reversed.Unreached() is { } from ? (from, 0) : null;

    /// <summary>The length of the shortest path from each node to each other.</summary>
    public double[][] Distances(Func<Way, double> length)
    {
        double[][] table = [.. Leaving.Select((_, from) =>
            Enumerable.Range(0, Nodes).Select(to => to == from ? 0 : double.PositiveInfinity).ToArray())];
        foreach (Way way in Ways)
            table[way.From][way.To] = length(way);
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

    /// <summary>How many places after its sender a way's receiver comes, round the nodes.</summary>
    public int Stride(Way way) => (way.To - way.From + Nodes) % Nodes;

    private IEnumerable<Way> Thin(int[] port) => port.Select(way => Ways[way]).OrderBy(Stride)
        .GroupBy(way => (way.Stretches.Length, way.SecondsPerByte))
        .SelectMany(alike => alike.Where((_, place) => int.IsPow2(place + 1)));

    private int? Unreached()
    {
        bool[] seen = new bool[Nodes];
        Stack<int> pending = new([0]);
        for (seen[0] = true; pending.TryPop(out int node);)
        {
            foreach (int next in Leaving[node].Select(way => Ways[way].To).Where(next => !seen[next]))
            {
                seen[next] = true;
                pending.Push(next);
            }
        }

        return Array.IndexOf(seen, false) is >= 0 and var missing ? missing : null;
    }
}
