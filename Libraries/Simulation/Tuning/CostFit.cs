using Tutti.Collectives.Algorithms.Core;

namespace Tutti.Simulation.Tuning;

/// <summary>The factors by which messages and bytes really cost more than the planner assumes.</summary>
internal sealed record CostFit(double Latency, double Transfer)
{
    // Few timings cannot tell the two factors apart, so each is drawn to its prior with this weight.
    private const double PriorWeight = 0.05;
    private const double MinShare = 0.01;

    public static CostFit Assumed { get; } = new(1, 1);

    /// <summary>Fits the factors by least squares on the relative errors, with this fit as the prior.</summary>
    public CostFit Refine(IReadOnlyCollection<Timing> timings)
    {
        // Scaling to the typical timing first keeps a prior that is far off from biasing the fit.
        double scale = Math.Exp(timings.Average(each => Math.Log(each.Seconds / Predict(each))));
        double xx = PriorWeight, xy = 0, yy = PriorWeight, x1 = PriorWeight, y1 = PriorWeight;
        foreach (Timing timing in timings)
        {
            double x = scale * Predict(timing with { Bytes = 0 }) / timing.Seconds;
            double y = (scale * Predict(timing) / timing.Seconds) - x;
            (xx, xy, yy, x1, y1) = (xx + (x * x), xy + (x * y), yy + (y * y), x1 + x, y1 + y);
        }

        double determinant = (xx * yy) - (xy * xy);
        return new CostFit(
            scale * Latency * Math.Max(((x1 * yy) - (y1 * xy)) / determinant, MinShare),
            scale * Transfer * Math.Max(((y1 * xx) - (x1 * xy)) / determinant, MinShare));
    }

    public double Predict(Timing timing) => Predict(timing.Workload, timing.Choice, timing.Bytes);

    public double Predict(Workload workload, AlgorithmChoice choice, long bytes)
    {
        double empty = workload.Predict(choice, 0), full = workload.Predict(choice, bytes);
        return double.IsFinite(empty) ? (Latency * empty) + (Transfer * (full - empty)) : empty;
    }
}
