namespace Tutti.Planning.Prediction;

/// <summary>
/// What an algorithm must cost on a network, however well it pipelines. Bytes are of the whole vector.
/// </summary>
/// <param name="Latency">Seconds for a call without data.</param>
/// <param name="Overhead">Seconds that the busiest rank spends on messages.</param>
/// <param name="Bottleneck">Seconds a byte on the busiest link.</param>
/// <param name="Edge">Seconds a byte on the busiest link that begins a route.</param>
/// <param name="Compute">Seconds a byte that the busiest rank reduces and copies.</param>
/// <param name="LongestMessage">As a share of the vector.</param>
internal readonly record struct Profile(
    double Latency, double Overhead, double Bottleneck, double Edge, double Compute, double LongestMessage)
{
    /// <summary>The profile some fourfold growths beyond a large communicator, given one a quarter its size.</summary>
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

/// <summary>Seconds a byte that an algorithm's transfers take, with whole messages and with endless segments.</summary>
internal readonly record struct ByteCost(double Whole, double Pipelined);

/// <summary>Extends a cost that is 0 for one rank, and known for about 4 and 16, to any number.</summary>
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
