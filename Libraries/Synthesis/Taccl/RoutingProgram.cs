using System.Collections.Immutable;
using Google.OrTools.Sat;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Taccl;

/// <summary>
/// TACCL's first stage: an integer program picks shortest paths so that the larger of the busiest link's load and the
/// longest path's time is least. It ignores the order on links.
/// </summary>
/// <remarks>
/// After Shah et al., "TACCL: Guiding Collective Algorithm Synthesis using Communication Sketches". A path counts as
/// shortest by its hops or by its time. Of the demands that a symmetry maps onto each other, only one has variables.
/// </remarks>
internal sealed class RoutingProgram
{
    private const long MaxPairs = 20_000_000;

    private readonly CpModel model = new();
    private readonly RoutingProblem problem;
    private readonly RankGraph graph;
    private readonly ImmutableArray<int> symmetry;
    private readonly int[] imageOfEdge;
    private readonly double[][] hops;
    private readonly Ticks ticks;
    private readonly IntVar end;
    private readonly Dictionary<int, LinearExprBuilder> loads = [];

    private RoutingProgram(RoutingProblem problem, ImmutableArray<int> symmetry)
    {
        (this.problem, this.symmetry, graph) = (problem, symmetry, problem.Graph);
        var edgeOfPair = graph.Edges.Index().ToDictionary(edge => (edge.Item.From, edge.Item.To), edge => edge.Index);
        imageOfEdge = [.. graph.Edges.Select(edge => edgeOfPair[(symmetry[edge.From], symmetry[edge.To])])];
        hops = graph.Distances(_ => 1);

        // At worst, all demands take the longest path in turn.
        ticks = new Ticks(problem.Distances.Max(Enumerable.Max) * Math.Max(problem.Demands.Length / 100, 1));
        end = model.NewIntVar(0, 1000 * Ticks.Never, "");
    }

    /// <summary>Returns null if the program is too large, or the budget too small for any solution.</summary>
    public static RouteStep[]? Solve(RoutingProblem problem, ImmutableArray<int> symmetry, SolverBudget budget) =>
        (long)problem.Demands.Length * problem.Graph.Edges.Length > MaxPairs
            ? null
            : new RoutingProgram(problem, symmetry).Solve(budget);

    private static bool IsTight(double[][] distances, Demand demand, Edge edge, double length)
    {
        int target = demand.Target ?? edge.To;
        return distances[demand.Source][edge.From] + length + distances[edge.To][target]
            <= distances[demand.Source][target] * (1 + 1e-9);
    }

    private RouteStep[]? Solve(SolverBudget budget)
    {
        List<(List<int> Orbit, Dictionary<int, BoolVar> Choices)> families = [];
        int variables = 0;
        foreach (List<int> orbit in Orbits())
        {
            families.Add((orbit, Route(problem.Demands[orbit[0]], orbit.Count)));
            if ((variables += families[^1].Choices.Count) > Solvers.MaxVariables || budget.IsSpent)
                return null;
        }

        foreach (LinearExprBuilder load in loads.Values)
            model.Add(load <= end);
        model.Minimize(end);
        using CpSolver? solver = Solvers.Solve(model, budget);
        return solver is null ? null : [.. families.SelectMany(family => StepsOf(
            family.Orbit,
            edge => family.Choices.TryGetValue(edge, out BoolVar? choice) && solver.BooleanValue(choice)))];
    }

    /// <summary>Groups the demands into orbits: a demand, its image, that one's image, and so on.</summary>
    private IEnumerable<List<int>> Orbits()
    {
        var unplaced = problem.Demands.Index().ToDictionary(
            each => (each.Item.Source, each.Item.Target, Part: each.Index % problem.Chunks), each => each.Index);
        foreach ((int index, (_, int source, int? target)) in problem.Demands.Index())
        {
            List<int> orbit = [];
            var key = (Source: source, Target: target, Part: index % problem.Chunks);
            while (unplaced.Remove(key, out int demand))
            {
                orbit.Add(demand);
                key = (symmetry[key.Source], key.Target is { } node ? symmetry[node] : null, key.Part);
            }

            if (orbit.Count > 0)
                yield return orbit;
        }
    }

    /// <summary>Adds a variable for each edge that the demand may take, and the constraints on them.</summary>
    private Dictionary<int, BoolVar> Route(Demand demand, int images)
    {
        var choices = graph.Edges.Index()
            .Where(edge => IsTight(hops, demand, edge.Item, 1)
                || IsTight(problem.Distances, demand, edge.Item, problem.Times[edge.Index]))
            .ToDictionary(edge => edge.Index, _ => model.NewBoolVar(""));
        foreach ((int first, BoolVar choice) in choices)
        {
            for (int image = 0, edge = first; image < images; image++, edge = imageOfEdge[edge])
            {
                foreach ((EdgeHop hop, double hold) in graph.Edges[edge].Hops.Zip(problem.LinkTimes[edge]))
                {
                    loads.TryAdd(hop.Link, LinearExpr.NewBuilder());
                    loads[hop.Link].AddTerm(choice, ticks.Of(hold));
                }
            }
        }

        if (demand.Target is { } target)
            RequirePath(choices, demand.Source, target);
        else
            RequireTree(choices, demand.Source);
        return choices;
    }

    private void RequirePath(Dictionary<int, BoolVar> choices, int source, int target)
    {
        var leaving = choices.ToLookup(choice => graph.Edges[choice.Key].From, choice => choice.Value);
        var coming = choices.ToLookup(choice => graph.Edges[choice.Key].To, choice => choice.Value);
        foreach (int node in coming.Select(group => group.Key).Append(source))
        {
            model.Add(LinearExpr.Sum(leaving[node]) - LinearExpr.Sum(coming[node])
                == (node == source ? 1 : node == target ? -1 : 0));
        }

        IEnumerable<long> times = choices.Keys.Select(edge => ticks.Of(problem.Times[edge]));
        model.Add(LinearExpr.WeightedSum(choices.Values, times) <= end);
    }

    private void RequireTree(Dictionary<int, BoolVar> choices, int source)
    {
        IntVar[] arrivals = [.. Enumerable.Range(0, graph.Nodes)
            .Select(node => model.NewIntVar(0, node == source ? 0 : Ticks.Never, ""))];
        foreach (var coming in choices.GroupBy(choice => graph.Edges[choice.Key].To))
        {
            model.AddExactlyOne(coming.Select(choice => choice.Value));
            model.Add(arrivals[coming.Key] <= end);
            foreach ((int edge, BoolVar choice) in coming)
            {
                model.Add(arrivals[coming.Key] >= arrivals[graph.Edges[edge].From] + ticks.Of(problem.Times[edge]))
                    .OnlyEnforceIf(choice);
            }
        }
    }

    private IEnumerable<RouteStep> StepsOf(List<int> orbit, Predicate<int> isChosen)
    {
        (_, int source, int? target) = problem.Demands[orbit[0]];
        int[] edges = target is null
            ? [.. SpanningTrees.Tree(graph, source, isChosen)]
            : SpanningTrees.Path(graph, source, target.Value, isChosen);
        foreach (int demand in orbit)
        {
            foreach (int edge in edges)
                yield return new RouteStep(demand, edge);
            edges = Array.ConvertAll(edges, edge => imageOfEdge[edge]);
        }
    }
}
