using Google.OrTools.Sat;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.TeCcl;

/// <summary>The integer program for chunks that nodes copy: which one each way sends in each epoch.</summary>
/// <remarks>
/// After Liu et al., "Rethinking Machine Learning Collective Communication as a Multi-Commodity Flow Problem". Each way
/// has its own delay. A node gets each chunk exactly once, so no send is ever to be pruned.
/// </remarks>
internal sealed class EpochProgram
{
    private readonly CpModel model = new();
    private readonly List<(int Parcel, int Way, int Epoch, BoolVar IsSent)> sends = [];
    private readonly Errand errand;
    private readonly Epochs epochs;
    private readonly HashSet<(int Parcel, int Way, int Epoch)> hints;
    private readonly int horizon;

    // By node and node, the epochs that the quickest path takes.
    private readonly double[][] earliest;

    private EpochProgram(Timetable start, Epochs epochs)
    {
        (errand, this.epochs) = (start.Errand, epochs);
        (hints, horizon) = epochs.Fit(start);
        earliest = errand.Map.Distances(way => epochs.Count(way.Time(errand.ChunkBytes)));
    }

    private long Variables => errand.Parcels.Sum(parcel =>
        Enumerable.Range(0, errand.Map.Ways.Length).Sum(way => (long)Departures(parcel.Source, way).Count));

    /// <summary>Null if the program is too large, or the budget too small for any solution.</summary>
    public static Timetable? Solve(Errand errand, EpochMode mode, Budget budget)
    {
        if (4L * errand.Parcels.Length * errand.Map.Ways.Length > Solvers.MostVariables)
            return null;

        Timetable start = Greedy.Draft(errand, budget.Cancellation);
        for (var epochs = Epochs.For(errand, mode, start.End); ; epochs = new Epochs(errand, 1.5 * epochs.Length))
        {
            var program = new EpochProgram(start, epochs);
            if (program.Variables <= Solvers.MostVariables)
                return program.Solve(budget);
            if (epochs.Length > start.End)
                return null;
        }
    }

    private (int First, int Count) Departures(int source, int way)
    {
        int first = (int)earliest[source][errand.Map.Ways[way].From];
        return (first, errand.Map.Ways[way].To == source ? 0 : Math.Max(horizon - epochs.Delay(way) - first + 1, 0));
    }

    private Timetable? Solve(Budget budget)
    {
        BoolVar[] finished = [.. Enumerable.Range(0, horizon + 1).Select(epoch => NewFlag(hint: epoch == horizon))];
        List<BoolVar> holdings = [];
        for (int parcel = 0; parcel < errand.Parcels.Length && !budget.IsSpent; parcel++)
            holdings.AddRange(Conserve(parcel, finished));
        LimitLinks();

        // Ending an epoch sooner outweighs all early arrivals, which guide the search towards it.
        model.Maximize(((holdings.Count + 1L) * LinearExpr.Sum(finished)) + LinearExpr.Sum(holdings));
        using CpSolver? solver = Solvers.Solve(model, budget);
        return solver is null ? null : Timetable.InOrder(errand, sends.Where(send => solver.BooleanValue(send.IsSent))
            .OrderBy(send => send.Epoch).Select(send => (send.Way, new[] { send.Parcel })));
    }

    /// <summary>A node sends only what it holds, and holds what it held or what has just arrived.</summary>
    /// <returns>Whether each node holds the parcel in each epoch.</returns>
    private BoolVar[] Conserve(int parcel, BoolVar[] finished)
    {
        int source = errand.Parcels[parcel].Source, firstSend = sends.Count;
        int[] hintedArrival = new int[errand.Map.Nodes];
        for (int way = 0; way < errand.Map.Ways.Length; way++)
        {
            (int first, int count) = Departures(source, way);
            for (int epoch = first; epoch < first + count; epoch++)
            {
                bool isHinted = hints.Contains((parcel, way, epoch));
                sends.Add((parcel, way, epoch, NewFlag(isHinted)));
                if (isHinted)
                    hintedArrival[errand.Map.Ways[way].To] = epoch + epochs.Delay(way);
            }
        }

        var arriving = sends[firstSend..].ToLookup(
            send => (errand.Map.Ways[send.Way].To, send.Epoch + epochs.Delay(send.Way)), send => send.IsSent);
        Dictionary<(int Node, int Epoch), BoolVar> holds = [];
        foreach (int node in Enumerable.Range(0, errand.Map.Nodes).Where(node => node != source))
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

        foreach ((_, int way, int epoch, BoolVar isSent) in sends[firstSend..])
        {
            if (errand.Map.Ways[way].From != source)
                model.AddImplication(isSent, holds[(errand.Map.Ways[way].From, epoch)]);
        }

        return [.. holds.Values];
    }

    private void LimitLinks()
    {
        foreach (var rivals in sends
            .SelectMany(send => epochs.Use(send.Way, send.Epoch)
                .Select(use => (use.Link, use.Epoch, use.Share, send.IsSent)))
            .GroupBy(use => (use.Link, use.Epoch)))
        {
            model.Add(LinearExpr.WeightedSum(rivals.Select(use => use.IsSent), rivals.Select(use => use.Share))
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
