using Tutti.Collectives.Algorithms.Core;

namespace Tutti.Simulation.Tuning;

/// <summary>Chooses an algorithm and then its settings for any call, from one collective's timings.</summary>
/// <remarks>
/// Each algorithm has its own fit of the cost model, corrected by the fit's errors at the timings nearby. Its settings
/// are those that did best at the nearest.
/// </remarks>
internal sealed class FittedModel
{
    /// <summary>Settings other than the planner's must save this much, or their gain may be noise.</summary>
    private const double VariantMargin = 0.95;

    /// <summary>The penalty for each doubling by which a prediction reaches past an algorithm's timings.</summary>
    private const double DistancePenalty = 1.08;

    // A doubling of the ranks changes more than a doubling of the size.
    private const double RankWeight = 3;

    private readonly Timing[] all;
    private readonly (CostFit Fit, Timing[] Best)[] algorithms;

    public FittedModel(IReadOnlyCollection<Timing> timings)
    {
        all = [.. timings];
        Fit = CostFit.Assumed.Refine(timings);
        algorithms = [.. timings.GroupBy(timing => timing.Choice.Algorithm.Name)
            .Select(ofOne => ofOne.GroupBy(timing => (timing.Workload, timing.Bytes)).Select(BestSettings).ToArray())
            .Select(best => (Fit.Refine(best), best))];
    }

    /// <summary>The fit of all algorithms together.</summary>
    public CostFit Fit { get; }

    /// <summary>The algorithms that serve the call, fastest first.</summary>
    public IEnumerable<(AlgorithmChoice Choice, double Seconds)> Rank(Workload workload, long bytes)
    {
        double Distance(Timing timing) => double.Hypot(
            Math.Log2((bytes + 1.0) / (timing.Bytes + 1)),
            RankWeight * Math.Log2((double)workload.Ranks / timing.Workload.Ranks));
        double Weight(Timing timing) => 1 / (Math.Pow(Distance(timing), 3) + 1e-9);
        double min = all.Min(Distance);

        return algorithms.Select(algorithm =>
        {
            (CostFit fit, Timing[] best) = algorithm;
            Timing nearest = best.MinBy(Distance)!;
            double error = best.Sum(each => Weight(each) * Math.Log(each.Seconds / fit.Predict(each)))
                / best.Sum(Weight);
            double penalty = Math.Pow(DistancePenalty, Distance(nearest) - min);
            return (nearest.Choice, Seconds: fit.Predict(workload, nearest.Choice, bytes) * Math.Exp(error) * penalty);
        }).Where(each => double.IsFinite(each.Seconds)).OrderBy(each => each.Seconds);
    }

    private static Timing BestSettings(IEnumerable<Timing> timings) =>
        timings.Index().MinBy(each => each.Item.Seconds * (each.Index == 0 ? VariantMargin : 1)).Item;
}
