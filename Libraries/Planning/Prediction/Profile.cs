namespace Tutti.Planning.Prediction;

/// <summary>
/// The costs that an algorithm has on a network however well it pipelines. Bytes are of the whole vector.
/// </summary>
/// <param name="Latency">The seconds for a call without data.</param>
/// <param name="Overhead">The seconds that the busiest rank spends on messages.</param>
/// <param name="Bottleneck">The seconds per byte on the busiest link.</param>
/// <param name="Edge">The seconds per byte on the busiest link that begins a route.</param>
/// <param name="Compute">The seconds per byte that the busiest rank spends reducing and copying.</param>
/// <param name="LongestMessage">The longest message, as a share of the vector.</param>
internal readonly record struct Profile(
    double Latency, double Overhead, double Bottleneck, double Edge, double Compute, double LongestMessage)
{
    /// <summary>Extrapolates from two communicators, one four times the other, by some more fourfold growths.</summary>
    public static Profile Extrapolate(Profile small, Profile large, double growths)
    {
        double overhead = Extrapolation.Continue(small.Overhead, large.Overhead, growths);
        double edge = Extrapolation.Continue(small.Edge, large.Edge, growths);
        double shrinkage = small.LongestMessage > 0 ? Math.Min(large.LongestMessage / small.LongestMessage, 1) : 1;
        return new Profile(
            Math.Max(Extrapolation.Continue(small.Latency, large.Latency, growths, minRatio: 1), overhead),
            overhead,
            Math.Max(Extrapolation.Continue(small.Bottleneck, large.Bottleneck, growths), edge),
            edge,
            Extrapolation.Continue(small.Compute, large.Compute, growths),
            large.LongestMessage * Math.Pow(shrinkage, growths));
    }
}

/// <summary>The seconds per byte of an algorithm's transfers, with whole messages and fully pipelined.</summary>
internal readonly record struct ByteCost(double Whole, double Pipelined);

/// <summary>Extrapolates a cost that is 0 for one rank, and known for about 4 and 16 ranks, to any number.</summary>
internal static class Extrapolation
{
    /// <summary>
    /// Lets the increments form a geometric series, which is exact for p - 1, √p - 1, log p and (p - 1)/p.
    /// </summary>
    public static double Continue(double small, double large, double growths, double minRatio = 0)
    {
        double increment = large - small;
        if (increment <= 0)
            return large;
        double ratio = Math.Clamp(increment / small, minRatio, 4);
        double series = Math.Abs(ratio - 1) < 1e-6 ? growths : ratio * (Math.Pow(ratio, growths) - 1) / (ratio - 1);
        return large + (increment * series);
    }
}
