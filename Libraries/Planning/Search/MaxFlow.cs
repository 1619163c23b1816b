using Tutti.Planning.Topologies;

namespace Tutti.Planning.Search;

/// <summary>Finds minimum cuts among a topology's links, by Dinitz's algorithm.</summary>
internal sealed class MaxFlow
{
    private readonly int source;
    private readonly double negligible;

    // Arcs come in pairs, each with its reverse. The first pairs lead from one more node, the source, to all others.
    private readonly int[] heads;
    private readonly double[] capacities;
    private readonly double[] room;
    private readonly int[][] leaving;
    private readonly int[] levels;
    private readonly int[] tried;

    public MaxFlow(int nodes, IReadOnlyList<Link> links)
    {
        (source, negligible) = (nodes, 1e-12 * links.Min(link => link.Rate));
        Link[] all = [.. Enumerable.Range(0, nodes).Select(node => new Link(source, node, 0, 0)), .. links];
        heads = [.. all.SelectMany(link => new[] { link.To, link.From })];
        capacities = [.. all.SelectMany(link => new[] { link.Rate, 0 })];
        ILookup<int, int> byTail = Enumerable.Range(0, heads.Length).ToLookup(arc => heads[arc ^ 1]);
        leaving = [.. Enumerable.Range(0, nodes + 1).Select(node => byTail[node].ToArray())];
        (room, levels, tried) = (new double[heads.Length], new int[nodes + 1], new int[nodes + 1]);
    }

    /// <summary>The source side of a minimum cut: the nodes that can still send under a maximum flow.</summary>
    public bool[] Cut(Func<int, double> supply, int sink)
    {
        capacities.CopyTo(room, 0);
        for (int node = 0; node < source; node++)
            room[2 * node] = supply(node);
        while (Level(sink))
        {
            Array.Clear(tried);
            Push(source, sink, double.PositiveInfinity);
        }

        return Array.ConvertAll(levels[..source], level => level > 0);
    }

    private bool Level(int sink)
    {
        Array.Clear(levels);
        levels[source] = 1;
        for (Queue<int> pending = new([source]); pending.TryDequeue(out int node);)
        {
            foreach (int arc in leaving[node])
            {
                if (room[arc] <= negligible || levels[heads[arc]] > 0)
                    continue;
                levels[heads[arc]] = levels[node] + 1;
                pending.Enqueue(heads[arc]);
            }
        }

        return levels[sink] > 0;
    }

    private double Push(int node, int sink, double max)
    {
        if (node == sink)
            return max;
        double pushed = 0;
        for (; tried[node] < leaving[node].Length; tried[node]++)
        {
            int arc = leaving[node][tried[node]];
            if (room[arc] <= negligible || levels[heads[arc]] != levels[node] + 1)
                continue;
            double more = Push(heads[arc], sink, Math.Min(max - pushed, room[arc]));
            (room[arc], room[arc ^ 1], pushed) = (room[arc] - more, room[arc ^ 1] + more, pushed + more);
            if (max - pushed <= negligible)
                break;
        }

        return pushed;
    }
}
