using Google.OrTools.Sat;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>The integer program for chunks that nodes copy: which chunk each edge sends in each epoch.</summary>
/// <remarks>
/// After Liu et al., "Rethinking Machine Learning Collective Communication as a Multi-Commodity Flow Problem". Each
/// edge has its own delay. A node gets each chunk exactly once, so no send needs pruning.
/// </remarks>
internal sealed class EpochProgram
{
    private readonly CpModel model = new();
    private readonly List<(int Demand, int Edge, int Epoch, BoolVar IsSent)> sends = [];
    private readonly RoutingProblem problem;
    private readonly Epochs epochs;
    private readonly HashSet<(int Demand, int Edge, int Epoch)> hints;
    private readonly int horizon;

    // The epochs that the quickest path takes, from each node to each other.
    private readonly double[][] earliest;

    private EpochProgram(Timetable start, Epochs epochs)
    {
        (problem, this.epochs) = (start.Problem, epochs);
        (hints, horizon) = epochs.Fit(start);
        earliest = problem.Graph.Distances(edge => epochs.Count(edge.Time(problem.ChunkBytes)));
    }

    private long Variables => problem.Demands.Sum(demand =>
        Enumerable.Range(0, problem.Graph.Edges.Length).Sum(edge => (long)Departures(demand.Source, edge).Count));

    /// <summary>Returns null if the program is too large, or the budget too small for any solution.</summary>
    public static Timetable? Solve(RoutingProblem problem, EpochMode mode, SolverBudget budget)
    {
        if (4L * problem.Demands.Length * problem.Graph.Edges.Length > Solvers.MaxVariables)
            return null;

        Timetable start = Greedy.InitialTimetable(problem, budget.Cancellation);
        for (var epochs = Epochs.For(problem, mode, start.End); ; epochs = new Epochs(problem, 1.5 * epochs.Length))
        {
            var program = new EpochProgram(start, epochs);
            if (program.Variables <= Solvers.MaxVariables)
                return program.Solve(budget);
            if (epochs.Length > start.End)
                return null;
        }
    }

    private (int First, int Count) Departures(int source, int edge)
    {
        int first = (int)earliest[source][problem.Graph.Edges[edge].From];
        return (
            first, problem.Graph.Edges[edge].To == source ? 0 : Math.Max(horizon - epochs.Delay(edge) - first + 1, 0));
    }

    private Timetable? Solve(SolverBudget budget)
    {
        BoolVar[] finished = [.. Enumerable.Range(0, horizon + 1).Select(epoch => NewFlag(hint: epoch == horizon))];
        List<BoolVar> holdings = [];
        for (int demand = 0; demand < problem.Demands.Length && !budget.IsSpent; demand++)
            holdings.AddRange(Conserve(demand, finished));
        LimitLinks();

        // Ending an epoch sooner outweighs all early arrivals, which guide the search towards it.
        model.Maximize(((holdings.Count + 1L) * LinearExpr.Sum(finished)) + LinearExpr.Sum(holdings));
        using CpSolver? solver = Solvers.Solve(model, budget);
        return solver is null ? null : Timetable.InOrder(problem, sends.Where(send => solver.BooleanValue(send.IsSent))
            .OrderBy(send => send.Epoch).Select(send => (send.Edge, new[] { send.Demand })));
    }

    /// <summary>A node sends only what it holds, and holds what it held or what has just arrived.</summary>
    /// <returns>Variables for whether each node holds the chunk in each epoch.</returns>
    private BoolVar[] Conserve(int demand, BoolVar[] finished)
    {
        int source = problem.Demands[demand].Source, firstSend = sends.Count;
        int[] hintedArrival = new int[problem.Graph.Nodes];
        for (int edge = 0; edge < problem.Graph.Edges.Length; edge++)
        {
            (int first, int count) = Departures(source, edge);
            for (int epoch = first; epoch < first + count; epoch++)
            {
                bool isHinted = hints.Contains((demand, edge, epoch));
                sends.Add((demand, edge, epoch, NewFlag(isHinted)));
                if (isHinted)
                    hintedArrival[problem.Graph.Edges[edge].To] = epoch + epochs.Delay(edge);
            }
        }

        var arriving = sends[firstSend..].ToLookup(
            send => (problem.Graph.Edges[send.Edge].To, send.Epoch + epochs.Delay(send.Edge)), send => send.IsSent);
        Dictionary<(int Node, int Epoch), BoolVar> holds = [];
        foreach (int node in Enumerable.Range(0, problem.Graph.Nodes).Where(node => node != source))
        {
            for (int epoch = (int)earliest[source][node] - 1; epoch <= horizon; epoch++)
            {
                BoolVar now = holds[(node, epoch)] = NewFlag(hint: epoch >= hintedArrival[node]);
                BoolVar[] before = holds.TryGetValue((node, epoch - 1), out BoolVar? held) ? [held] : [];
                model.AddExactlyOne([now.Not(), .. before, .. arriving[(node, epoch)]]);
                model.AddImplication(finished[epoch], now);
            }

            BoolVar[] tooSoon = finished[..(int)earliest[source][node]];
            model.AddBoolAnd([holds[(node, horizon)], .. tooSoon.Select(each => each.Not())]);
        }

        foreach ((_, int edge, int epoch, BoolVar isSent) in sends[firstSend..])
        {
            if (problem.Graph.Edges[edge].From != source)
                model.AddImplication(isSent, holds[(problem.Graph.Edges[edge].From, epoch)]);
        }

        return [.. holds.Values];
    }

    private void LimitLinks()
    {
        foreach (var competing in sends
            .SelectMany(send => epochs.Use(send.Edge, send.Epoch)
                .Select(use => (use.Link, use.Epoch, use.Share, send.IsSent)))
            .GroupBy(use => (use.Link, use.Epoch)))
        {
            model.Add(LinearExpr.WeightedSum(competing.Select(use => use.IsSent), competing.Select(use => use.Share))
                <= Epochs.Capacity);
        }
    }

    private BoolVar NewFlag(bool hint)
    {
        BoolVar flag = model.NewBoolVar("");
        model.AddHint(flag, hint ? 1 : 0);
        return flag;
    }
}
