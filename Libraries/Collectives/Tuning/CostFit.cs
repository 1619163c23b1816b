using Tutti.Collectives.Algorithms;

namespace Tutti.Collectives.Tuning;

/// <summary>By what factors messages and bytes really cost more than the planner assumes.</summary>
internal sealed record CostFit(double Latency, double Transfer)
{
    // Few timings cannot tell the two factors apart, so each is drawn to its prior with this share of one's weight.
    private const double Pull = 0.05;
    private const double LeastShare = 0.01;

    public static CostFit Assumed { get; } = new(1, 1);

    /// <summary>Least squares on the relative errors, starting from this fit.</summary>
    public CostFit Refine(IReadOnlyCollection<Timing> timings)
    {
        // Scaling to the typical timing first keeps the pull from holding on to a prior that is far off.
        double scale = Math.Exp(timings.Average(each => Math.Log(each.Seconds / Predict(each))));
        double xx = Pull, xy = 0, yy = Pull, x1 = Pull, y1 = Pull;
        foreach (Timing timing in timings)
        {
            double x = scale * Predict(timing with { Bytes = 0 }) / timing.Seconds;
            double y = (scale * Predict(timing) / timing.Seconds) - x;
            (xx, xy, yy, x1, y1) = (xx + (x * x), xy + (x * y), yy + (y * y), x1 + x, y1 + y);
        }

        double determinant = (xx * yy) - (xy * xy);
        return new CostFit(
            scale * Latency * Math.Max(((x1 * yy) - (y1 * xy)) / determinant, LeastShare),
            scale * Transfer * Math.Max(((y1 * xx) - (x1 * xy)) / determinant, LeastShare));
    }

    public double Predict(Timing timing) => Predict(timing.Course, timing.Choice, timing.Bytes);

    public double Predict(Course course, AlgorithmChoice choice, long bytes)
    {
        double empty = course.Predict(choice, 0), full = course.Predict(choice, bytes);
        return double.IsFinite(empty) ? (Latency * empty) + (Transfer * (full - empty)) : empty;
    }
}
