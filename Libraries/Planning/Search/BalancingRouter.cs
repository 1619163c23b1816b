namespace Tutti.Planning.Search;

/// <summary>Gives each demand a tree or a path, so that the busiest link carries little.</summary>
/// <remarks>
/// A link's cost grows exponentially with its load. In each round, every demand in turn is removed and routed again
/// along the cheapest edges.
/// </remarks>
internal sealed class BalancingRouter
{
    private const int MaxRounds = 8;

    /// <summary>Roughly how many edges all rounds together may look at.</summary>
    private const long MaxEdgeVisits = 3_000_000;

    private readonly RoutingProblem problem;
    private readonly RankGraph graph;
    private readonly double latencyWeight;
    private readonly double[] loads;
    private readonly List<int>[] routes;
    private double peak;
    private double steepness;

    private BalancingRouter(RoutingProblem problem, double latencyWeight)
    {
        (this.problem, this.latencyWeight, graph) = (problem, latencyWeight, problem.Graph);
        loads = new double[graph.LinkCount];
        routes = [.. problem.Demands.Select(_ => new List<int>())];
        peak = graph.OutEdges.Max(own => own.Min(edge => problem.LinkTimes[edge].Max()));
    }

    /// <param name="problem">A problem with two nodes or more.</param>
    /// <param name="latencyWeight">The cost of a second on the way, where a second on the busiest link costs 1.</param>
    /// <param name="cancellation">Abandons the search.</param>
    /// <returns>Each demand's steps, every one after the step that leads to it.</returns>
    public static RouteStep[] Run(RoutingProblem problem, double latencyWeight, CancellationToken cancellation) =>
        new BalancingRouter(problem, latencyWeight).Balance(cancellation);

    private RouteStep[] Balance(CancellationToken cancellation)
    {
        // In a large exchange, one search serves all demands of a source that have the same index in their blocks.
        bool shares = problem.IsExchange && (long)routes.Length * graph.Edges.Length > MaxEdgeVisits / 2;
        int[][] groups = [.. Enumerable.Range(0, routes.Length)
            .GroupBy(demand => (Part: demand % problem.Chunks, shares ? problem.Demands[demand].Source : demand))
            .OrderBy(group => group.Key.Part).Select(Enumerable.ToArray)];
        long rounds = Math.Clamp(MaxEdgeVisits / groups.Length / graph.Edges.Length, 1, MaxRounds);

        (RouteStep[] Steps, double Peak) best = ([], double.PositiveInfinity);
        for (int round = 0; round < rounds; round++)
        {
            steepness = 6 + (2 * round);
            foreach (int[] group in groups)
            {
                cancellation.ThrowIfCancellationRequested();
                Reroute(group);
            }

            if ((peak = loads.Max()) <= best.Peak * (1 + 1e-9))
                best = ([.. routes.SelectMany((edges, demand) => edges.Select(edge => new RouteStep(demand, edge)))],
                    peak);
        }

        return best.Steps;
    }

    private void Reroute(int[] group)
    {
        foreach (int demand in group)
        {
            routes[demand].ForEach(edge => Load(edge, -1));
            routes[demand].Clear();
        }

        int[] arrivals = Grow(group[0], group.Length == 1 ? problem.Demands[group[0]].Target : null);
        foreach (int demand in problem.IsExchange ? group : [])
        {
            (_, int source, int? target) = problem.Demands[demand];
            for (int node = target!.Value; node != source; node = graph.Edges[arrivals[node]].From)
                routes[demand].Add(arrivals[node]);
            routes[demand].Reverse();
            routes[demand].ForEach(edge => Load(edge, 1));
        }
    }

    /// <summary>Finds the edge into each node: by Dijkstra for an exchange, else by Prim, adding load.</summary>
    private int[] Grow(int demand, int? target)
    {
        int[] arrivals = new int[graph.Nodes];
        bool[] reached = new bool[graph.Nodes];
        double[] spent = new double[graph.Nodes], bestCost = [.. spent.Select(_ => double.PositiveInfinity)];
        PriorityQueue<int, (double Cost, int Stride)> frontier = new();
        double Cost(int edge) =>
            spent[graph.Edges[edge].From] + (latencyWeight * problem.Times[edge]) + CongestionCost(edge);
        void Reach(int node)
        {
            reached[node] = true;
            foreach (int edge in graph.OutEdges[node])
            {
                int to = graph.Edges[edge].To;
                if (!reached[to] && Cost(edge) is var cost && (cost < bestCost[to] || !problem.IsExchange))
                    frontier.Enqueue(edge, (bestCost[to] = cost, graph.Stride(graph.Edges[edge])));
            }
        }

        Reach(problem.Demands[demand].Source);
        while (!(target is { } goal && reached[goal]) && frontier.TryDequeue(out int edge, out var known))
        {
            (int from, int to) = (graph.Edges[edge].From, graph.Edges[edge].To);
            if (reached[to])
                continue;

            // The tree's own edges may have loaded a link that this edge shares.
            if (Cost(edge) is var cost && cost > known.Cost * (1 + 1e-9))
            {
                frontier.Enqueue(edge, (cost, known.Stride));
                continue;
            }

            arrivals[to] = edge;
            spent[to] = problem.IsExchange ? cost : spent[from] + (latencyWeight * problem.Times[edge]);
            if (!problem.IsExchange)
            {
                routes[demand].Add(edge);
                Load(edge, 1);
            }

            Reach(to);
        }

        return arrivals;
    }

    private double CongestionCost(int edge)
    {
        (EdgeHop[] hops, double[] holds) = (graph.Edges[edge].Hops, problem.LinkTimes[edge]);
        double cost = 0;
        for (int i = 0; i < holds.Length; i++)
            cost += holds[i] * Math.Exp(Math.Min(steepness * (((loads[hops[i].Link] + holds[i]) / peak) - 1), 40));
        return cost;
    }

    private void Load(int edge, int sign)
    {
        (EdgeHop[] hops, double[] holds) = (graph.Edges[edge].Hops, problem.LinkTimes[edge]);
        for (int i = 0; i < holds.Length; i++)
            peak = Math.Max(peak, loads[hops[i].Link] += sign * holds[i]);
    }
}
