using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Planning.Prediction;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;

namespace Tutti.Simulation.Tuning;

/// <summary>A measured call.</summary>
internal sealed record Timing(Workload Workload, long Bytes, AlgorithmChoice Choice, double Seconds)
{
    /// <summary>The measured time divided by the planner's prediction.</summary>
    public double ModelRatio => Seconds / Workload.Predict(Choice, Bytes);
}

/// <summary>One collective on some ranks, as the planner sees it.</summary>
internal sealed class Workload(PlanRequest request, Collective collective)
{
    private readonly Predictor predictor = new(request.Network, RankOrdering.Of(request.Network));

    public Collective Collective => collective;

    public int Ranks => request.Network.Ranks;

    /// <summary>The planner's own choice, and then every other algorithm that may serve the call.</summary>
    public AlgorithmChoice[] Candidates(long bytes)
    {
        Explanation explanation = Planner.Explain(request, collective, bytes);
        return [.. explanation.Rivals.Where(rival => rival is { Excluded: null, Seconds: not null })
            .Select(rival => rival.Choice)
            .Where(choice => predictor.HasGroups || !choice.Algorithm.NeedsGroups)
            .Prepend(explanation.Row.Choice)
            .DistinctBy(choice => choice.Algorithm.Name)];
    }

    /// <summary>The predicted seconds, which are infinite for an algorithm that does not serve these ranks.</summary>
    public double Predict(AlgorithmChoice choice, long bytes) =>
        choice.Algorithm.Limit?.Admits(Ranks) == false
            ? double.PositiveInfinity
            : predictor.Predict(new Candidate(choice, CallClass.General), bytes);
}
