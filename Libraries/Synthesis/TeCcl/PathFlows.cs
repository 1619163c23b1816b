using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>A fractional alltoall, decomposed into paths to which whole chunks can then be assigned.</summary>
internal sealed class PathFlows
{
    private const double NegligibleFlow = 1e-6;

    private readonly RankGraph graph;
    private readonly Dictionary<(int Source, int Target), List<(int[] Edges, double Share)>> paths = [];

    /// <param name="graph">The edges.</param>
    /// <param name="flows">The flow of each source on each edge, in blocks. The arrays are overwritten.</param>
    public PathFlows(RankGraph graph, double[][] flows)
    {
        this.graph = graph;
        foreach ((int source, double[] flow) in flows.Index())
        {
            foreach (int target in Enumerable.Range(0, graph.Nodes).Where(target => target != source))
                paths[(source, target)] = ExtractPaths(flow, source, target);
        }
    }

    /// <summary>Picks a path for each demand, and makes up for the rounding errors of one block in the next.</summary>
    public RouteStep[] AssignPaths(RoutingProblem problem)
    {
        // For each link, the seconds that the fractional flows so far would take, less those of the assigned chunks.
        double[] deficit = new double[graph.LinkCount];
        void AddDeficit(int[] edges, double chunks)
        {
            foreach (int edge in edges)
            {
                foreach ((EdgeHop hop, double hold) in graph.Edges[edge].Hops.Zip(problem.LinkTimes[edge]))
                    deficit[hop.Link] += chunks * hold;
            }
        }

        List<RouteStep> steps = [];
        foreach ((int index, Demand demand) in problem.Demands.Index())
        {
            List<(int[] Edges, double Share)> choices = paths[(demand.Source, demand.Target!.Value)];
            choices.ForEach(path => AddDeficit(path.Edges, path.Share));
            int[] chosen = choices.MaxBy(path => path.Edges.Sum(edge => graph.Edges[edge].Hops
                .Zip(problem.LinkTimes[edge])
                .Sum(each => each.Second * ((2 * deficit[each.First.Link]) - each.Second)))).Edges;
            AddDeficit(chosen, -1);
            steps.AddRange(chosen.Select(edge => new RouteStep(index, edge)));
        }

        return [.. steps];
    }

    private List<(int[] Edges, double Share)> ExtractPaths(double[] flow, int source, int target)
    {
        List<(int[] Edges, double Share)> found = [];
        double left = 1;
        while (left > NegligibleFlow
            && SpanningTrees.Path(graph, source, target, edge => flow[edge] > NegligibleFlow) is [_, ..] path)
        {
            double share = Math.Min(left, path.Min(edge => flow[edge]));
            Array.ForEach(path, edge => flow[edge] -= share);
            found.Add((path, share));
            left -= share;
        }

        return found;
    }
}
