using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Planning;

namespace Tutti.Synthesis;

/// <summary>The built-in algorithm that is fastest for a brief, timed as its schedules are.</summary>
internal sealed record Baseline(AlgorithmChoice Choice, double Seconds)
{
    /// <summary>Among more ranks, simulating every algorithm would take longer than synthesis.</summary>
    private const int MostRanksCompared = 32;

    /// <summary>Null if none can be simulated.</summary>
    public static Baseline? Of(Brief brief, CancellationToken cancellation)
    {
        Explanation planned =
            Planner.Explain(new PlanRequest("", brief.Terrain.Network), brief.Collective, brief.Bytes);
        IEnumerable<AlgorithmChoice> choices = brief.Nodes > MostRanksCompared
            ? [planned.Row.Choice]
            : planned.Rivals.Where(rival => rival.Excluded is null).SelectMany(rival => rival.Choice.Parameters.IsEmpty
                ? [rival.Choice]
                : new[] { rival.Choice, new(rival.Choice.Algorithm) });

        (Baseline Baseline, bool IsRough)? best = null;
        foreach (AlgorithmChoice choice in choices)
        {
            cancellation.ThrowIfCancellationRequested();
            if (Simulate(brief, choice) is var (seconds, isRough) && !(seconds >= best?.Baseline.Seconds))
                best = (new Baseline(choice, seconds), isRough);
        }

        return best is (var rough, true) ? rough with { Seconds = brief.Time(rough.Choice) } : best?.Baseline;
    }

    private static (double Seconds, bool IsRough)? Simulate(Brief brief, AlgorithmChoice choice)
    {
        try
        {
            return brief.Simulate(choice, Brief.Quick);
        }
        catch (PlanningException)
        {
            // It has more steps than the simulator takes.
            return null;
        }
    }
}
