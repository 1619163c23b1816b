using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>Synthesis without a solver. The same brief always gives the same schedule.</summary>
/// <remarks>
/// It floods, which suits short messages, and balances routes, which suits long ones, with ever more chunks while that
/// gains anything. The simulator picks among the drafts.
/// </remarks>
internal static class Greedy
{
    public const string Name = "greedy";

    /// <summary>Blocks are cut no further once that takes more moves.</summary>
    private const int MostMoves = 10_000;

    /// <summary>Larger drafts take long to simulate, so only the most promising one is.</summary>
    private const int MostMovesCompared = 4_000;

    /// <summary>The best schedule that it finds. If it is cancelled, the best so far.</summary>
    /// <exception cref="OperationCanceledException">It was cancelled before it had any.</exception>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static Finding Solve(Brief brief, CancellationToken cancellation = default)
    {
        var podium = new Podium(brief);
        try
        {
            Search(podium, cancellation);
        }
        catch (OperationCanceledException) when (podium.Best is not null)
        {
        }

        return podium.Conclude()!;
    }

    /// <summary>Enters at least one schedule, unless it is cancelled.</summary>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static void Search(Podium podium, CancellationToken cancellation)
    {
        Brief brief = podium.Brief;
        if (brief.LeastMoves(brief.Chunks ?? 1) > Itinerary.MaxMoves)
            throw TooLarge(brief);

        int fruitless = 0;
        foreach (int chunks in brief.Cuts(MostMoves))
        {
            double before = podium.Best?.Seconds ?? double.PositiveInfinity;
            Try(podium, chunks, cancellation);
            if (podium.Best is null)
                throw TooLarge(brief);
            fruitless = podium.Best.Seconds < 0.99 * before ? 0 : fruitless + 1;
            if (podium.IsUnbeatable || fruitless == 2)
                return;
        }
    }

    /// <summary>The quickest of its drafts for one errand, as a start for solvers. They merge no chunks.</summary>
    public static Timetable Draft(Errand errand, CancellationToken cancellation)
    {
        Timetable Unmerged(Timetable draft) => Timetable.InOrder(
            errand, draft.Bookings.SelectMany(each => each.Parcels.Select(parcel => (each.Way, new[] { parcel }))));

        return Tactics(errand, few: false, cancellation).Select(tactic => Unmerged(tactic(errand)))
            .MinBy(draft => draft.End)!;
    }

    private static void Try(Podium podium, int chunks, CancellationToken cancellation)
    {
        Brief brief = podium.Brief;
        bool isExchange = brief.Collective == Collective.AllToAll;
        if (!isExchange || chunks * brief.Map.Distances(_ => 1).Sum(Enumerable.Sum) <= Itinerary.MaxMoves)
            Compare(podium, brief.Errands(chunks, isExchange ? null : map => map.Thinned), cancellation);

        // Relaying a large exchange takes too many moves, but hosts that forward packets need no steps for it.
        if (podium.Best is null && isExchange && brief.Map == brief.Terrain.Ways
            && !brief.Terrain.Network.Topology.NeedsRelays)
        {
            Errand direct = brief.Errands(chunks, _ => brief.Terrain.Routes)[0];
            Leg[] legs = [.. direct.Parcels.Select((_, parcel) => new Leg(parcel, Way: parcel / chunks))];
            podium.Enter(Name, [Dispatcher.Run(direct, legs, merges: true)]);
        }
    }

    private static void Compare(Podium podium, Errand[] errands, CancellationToken cancellation)
    {
        bool isLarge = podium.Brief.LeastMoves(errands[0].Chunks) > MostMovesCompared;
        Timetable[][] drafts = [.. Tactics(errands[0], isLarge, cancellation)
            .Select(tactic => errands.Select(tactic).ToArray())
            .OrderBy(draft => draft.Sum(timetable => timetable.End))];
        foreach (Timetable[] draft in isLarge ? drafts[..1] : drafts)
        {
            cancellation.ThrowIfCancellationRequested();
            podium.Enter(Name, draft);
            if (podium.IsUnbeatable)
                return;
        }
    }

    private static IEnumerable<Func<Errand, Timetable>> Tactics(Errand sample, bool few, CancellationToken cancellation)
    {
        if (sample.Map.Nodes == 1)
            return [errand => new Timetable(errand)];

        double[] patiences = sample.IsExchange ? [] : few ? [1] : [1, 3];
        double[] hastes = few ? [0.01] : sample.IsExchange ? [0.01, 0.3, 100] : [0.01, 0.3];
        return
        [
            .. patiences.Select<double, Func<Errand, Timetable>>(patience =>
                errand => Flood.Run(errand, patience, cancellation)),
            .. hastes.Select<double, Func<Errand, Timetable>>(haste =>
                errand => Dispatcher.Run(errand, Router.Run(errand, haste, cancellation), merges: true)),
        ];
    }

    private static PlanningException TooLarge(Brief brief) => new(
        $"On {brief.Nodes} nodes, {brief.Collective.Name} would send chunks over {Itinerary.MaxMoves:N0} times, " +
        "which is the limit for a schedule. Use fewer nodes or chunks.");
}
