using Tutti.Collectives.Algorithms.Core;
using Tutti.Planning;
using Tutti.Planning.Search;
using Tutti.Planning.Selection;

namespace Tutti.Synthesis;

/// <summary>The built-in algorithm that is fastest for a request, timed as synthesized schedules are.</summary>
internal sealed record Baseline(AlgorithmChoice Choice, double Seconds)
{
    /// <summary>Among more ranks, simulating every algorithm would take longer than synthesis.</summary>
    private const int MaxRanksCompared = 32;

    /// <summary>Returns null if no built-in algorithm can be simulated.</summary>
    public static Baseline? Of(SynthesisRequest request, CancellationToken cancellation)
    {
        Explanation planned =
            Planner.Explain(new PlanRequest("", request.Topology.Network), request.Collective, request.Bytes);
        IEnumerable<AlgorithmChoice> choices = request.Nodes > MaxRanksCompared
            ? [planned.Row.Choice]
            : planned.Rivals.Where(rival => rival.Excluded is null).SelectMany(rival => rival.Choice.Parameters.IsEmpty
                ? [rival.Choice]
                : new[] { rival.Choice, new(rival.Choice.Algorithm) });

        (Baseline Baseline, bool IsRough)? best = null;
        foreach (AlgorithmChoice choice in choices)
        {
            cancellation.ThrowIfCancellationRequested();
            if (Simulate(request, choice) is var (seconds, isRough) && !(seconds >= best?.Baseline.Seconds))
                best = (new Baseline(choice, seconds), isRough);
        }

        return best is (var rough, true) ? rough with { Seconds = request.Time(rough.Choice) } : best?.Baseline;
    }

    private static (double Seconds, bool IsRough)? Simulate(SynthesisRequest request, AlgorithmChoice choice)
    {
        try
        {
            return request.Simulate(choice, SynthesisRequest.QuickSegments);
        }
        catch (PlanningException)
        {
            // The algorithm has more steps than the simulator takes.
            return null;
        }
    }
}
