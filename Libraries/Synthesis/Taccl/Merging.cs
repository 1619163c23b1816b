using Google.OrTools.Sat;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Taccl;

/// <summary>The last stage: an integer program decides which chunks that follow each other share a message.</summary>
/// <remarks>
/// They then pay the way's fixed cost once, but none leaves before the last is there, or arrives before it.
/// </remarks>
internal static class Merging
{
    private const int MostBookings = 5_000;

    /// <param name="ordered">With one parcel in each booking.</param>
    /// <param name="budget">For the solver.</param>
    /// <returns>The same timetable if no better one is found.</returns>
    public static Timetable Solve(Timetable ordered, Budget budget)
    {
        Errand errand = ordered.Errand;
        if (ordered.Bookings.Count > MostBookings || errand.Map.Ways.All(way => way.FixedCost == 0))
            return ordered;

        var model = new CpModel();
        var ticks = new Ticks(ordered.End);
        IntVar NewTime() => model.NewIntVar(0, Ticks.Never, "");
        IntVar end = NewTime();
        List<Slot> slots = [];
        Dictionary<int, Slot> lastAtPort = [];
        Dictionary<(int Parcel, int Node), Slot> arrivals = [];
        foreach ((int index, int[] parcels, _, _) in ordered.Bookings)
        {
            Way way = errand.Map.Ways[index];
            Slot? ahead = lastAtPort.GetValueOrDefault(errand.Map.PortOf[index]);
            var slot = new Slot(index, parcels[0], NewTime(), NewTime(), NewTime(), model.NewBoolVar(""));
            model.AddHint(slot.Joins, 0);
            model.Add(slot.Sent >= slot.Start + ticks.Of(errand.Holds[index].Max()));
            model.Add(slot.Arrival >= slot.Sent + ticks.Of(way.Latency));
            model.Add(end >= slot.Arrival);
            if (arrivals.TryGetValue((slot.Parcel, way.From), out Slot? supply))
                model.Add(slot.Start >= supply.Arrival);
            if (ahead is not null)
                Follow(model, slot, ahead, ticks.Of(errand.ChunkBytes * way.SecondsPerByte));
            if (ahead?.Way != index)
                model.Add(slot.Joins == 0);
            slots.Add(lastAtPort[errand.Map.PortOf[index]] = arrivals[(slot.Parcel, way.To)] = slot);
        }

        model.Minimize(end);
        using CpSolver? solver = Solvers.Solve(model, budget);
        if (solver is null)
            return ordered;

        // The chunks of one message are those that begin together on one way.
        Timetable merged = Timetable.InOrder(errand, slots.GroupBy(slot => (Start: solver.Value(slot.Start), slot.Way))
            .OrderBy(message => message.Key.Start)
            .Select(message => (message.Key.Way, message.Select(slot => slot.Parcel).ToArray())));
        return merged.End < ordered.End ? merged : ordered;
    }

    private static void Follow(CpModel model, Slot slot, Slot ahead, long transfer)
    {
        model.Add(slot.Start >= ahead.Sent).OnlyEnforceIf(slot.Joins.Not());
        model.Add(slot.Start == ahead.Start).OnlyEnforceIf(slot.Joins);
        model.Add(ahead.Arrival >= slot.Arrival).OnlyEnforceIf(slot.Joins);
        model.Add(slot.Sent >= ahead.Sent + transfer);
    }

    /// <summary>
    /// A chunk on a way: when its message begins, it has left, and it is usable; and if it joins the last.
    /// </summary>
    private sealed record Slot(int Way, int Parcel, IntVar Start, IntVar Sent, IntVar Arrival, BoolVar Joins);
}
