namespace Tutti.Cli.Benchmarks;

/// <summary>One line of the table. The property names are the keys of the JSON file.</summary>
internal sealed record Row(
    long Size, long Count, string Type, string Redop, int Root, Measurement OutOfPlace, Measurement InPlace);

/// <summary>The out-of-place or in-place half of a row.</summary>
/// <param name="Time">Microseconds per call.</param>
/// <param name="AlgBw">GB/s.</param>
/// <param name="BusBw">GB/s.</param>
/// <param name="Wrong">Wrong elements on all ranks together; null if none was checked.</param>
/// <param name="Algorithm">The algorithm that ran; null for a send and a receive.</param>
/// <param name="Iterations">The iterations in each batch.</param>
/// <param name="Spread">Null unless each iteration was timed.</param>
internal sealed record Measurement(
    double Time, double AlgBw, double BusBw, long? Wrong, string? Algorithm, int Iterations, IterationStats? Spread);

/// <summary>Statistics of the iterations' times, each taken on its slowest rank.</summary>
internal sealed record IterationStats(double Min, double Max, double P99, double CvPercent)
{
    public static IterationStats Of(IEnumerable<double> samples)
    {
        double[] sorted = [.. samples.Order()];
        double mean = sorted.Average();
        double deviation = Math.Sqrt(sorted.Average(sample => (sample - mean) * (sample - mean)));
        return new IterationStats(
            sorted[0], sorted[^1], sorted[(int)Math.Ceiling(sorted.Length * 0.99) - 1], 100 * deviation / mean);
    }
}

/// <summary>Where a rank ran.</summary>
internal sealed record RankInfo(int Rank, int Pid, string Host, string Agent, string Attachment);
