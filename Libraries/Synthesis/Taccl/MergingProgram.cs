using Google.OrTools.Sat;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Taccl;

/// <summary>TACCL's last stage: an integer program decides which consecutive chunks share a message.</summary>
/// <remarks>Merged chunks pay the edge's fixed cost once, but none leaves or arrives before the last of them.</remarks>
internal static class MergingProgram
{
    private const int MaxSends = 5_000;

    /// <param name="ordered">A timetable with one demand in each send.</param>
    /// <param name="budget">The solver's budget.</param>
    /// <returns>The same timetable if no better one is found.</returns>
    public static Timetable Solve(Timetable ordered, SolverBudget budget)
    {
        RoutingProblem problem = ordered.Problem;
        if (ordered.Sends.Count > MaxSends || problem.Graph.Edges.All(edge => edge.FixedCost == 0))
            return ordered;

        var model = new CpModel();
        var ticks = new Ticks(ordered.End);
        IntVar NewTime() => model.NewIntVar(0, Ticks.Never, "");
        IntVar end = NewTime();
        List<SendVariables> sends = [];
        Dictionary<int, SendVariables> lastAtPort = [];
        Dictionary<(int Demand, int Node), SendVariables> arrivals = [];
        foreach ((int index, int[] demands, _, _) in ordered.Sends)
        {
            Edge edge = problem.Graph.Edges[index];
            SendVariables? ahead = lastAtPort.GetValueOrDefault(problem.Graph.PortOf[index]);
            var send = new SendVariables(index, demands[0], NewTime(), NewTime(), NewTime(), model.NewBoolVar(""));
            model.AddHint(send.Joins, 0);
            model.Add(send.Sent >= send.Start + ticks.Of(problem.LinkTimes[index].Max()));
            model.Add(send.Arrival >= send.Sent + ticks.Of(edge.Latency));
            model.Add(end >= send.Arrival);
            if (arrivals.TryGetValue((send.Demand, edge.From), out SendVariables? supply))
                model.Add(send.Start >= supply.Arrival);
            if (ahead is not null)
                Follow(model, send, ahead, ticks.Of(problem.ChunkBytes * edge.SecondsPerByte));
            if (ahead?.Edge != index)
                model.Add(send.Joins == 0);
            sends.Add(lastAtPort[problem.Graph.PortOf[index]] = arrivals[(send.Demand, edge.To)] = send);
        }

        model.Minimize(end);
        using CpSolver? solver = Solvers.Solve(model, budget);
        if (solver is null)
            return ordered;

        // The chunks of one message are those that begin together on one way.
        Timetable merged = Timetable.InOrder(problem, sends
            .GroupBy(send => (Start: solver.Value(send.Start), send.Edge))
            .OrderBy(message => message.Key.Start)
            .Select(message => (message.Key.Edge, message.Select(send => send.Demand).ToArray())));
        return merged.End < ordered.End ? merged : ordered;
    }

    private static void Follow(CpModel model, SendVariables send, SendVariables ahead, long transfer)
    {
        model.Add(send.Start >= ahead.Sent).OnlyEnforceIf(send.Joins.Not());
        model.Add(send.Start == ahead.Start).OnlyEnforceIf(send.Joins);
        model.Add(ahead.Arrival >= send.Arrival).OnlyEnforceIf(send.Joins);
        model.Add(send.Sent >= ahead.Sent + transfer);
    }

    /// <summary>A chunk on an edge: when its message begins, has left and arrives, and if it joins the last.</summary>
    private sealed record SendVariables(int Edge, int Demand, IntVar Start, IntVar Sent, IntVar Arrival, BoolVar Joins);
}
