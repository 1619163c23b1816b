namespace Tutti.Agent.Operations.Sparse;

/// <summary>The size of each rank's entries and a few of its indices, from which all ranks choose splitters.</summary>
/// <param name="reports">Each rank's <see cref="Report"/>, in rank order.</param>
internal sealed class EntrySamples(long[] reports)
{
    private const int Samples = 7;
    private const int Fields = 1 + Samples;

    /// <summary>The size of each rank's entries, packed.</summary>
    public long[] Sizes { get; } = [.. reports.Where((_, field) => field % Fields == 0)];

    /// <summary>Ranks sample at different offsets, so that equal vectors still give many distinct samples.</summary>
    public static long[] Report(SparseCall call, int rank, int ranks)
    {
        long[] report = new long[Fields];
        report[0] = call.PackedBytes;
        ReadOnlySpan<long> indices = call.Own.Indices;
        for (int sample = 0; sample < Samples && !indices.IsEmpty; sample++)
            report[1 + sample] = indices[(int)((((long)sample * ranks) + rank) * indices.Length / (Samples * ranks))];
        return report;
    }

    /// <summary>
    /// Cuts the vector into a range for each rank, with about as many entries in each, however they cluster.
    /// </summary>
    /// <returns>The index after each range.</returns>
    public long[] Ends()
    {
        IEnumerable<(long Index, long Weight)> samples = Enumerable.Range(0, reports.Length)
            .Where(field => field % Fields > 0)
            .Select(field => (Index: reports[field], Weight: Sizes[field / Fields]))
            .Where(sample => sample.Weight > 0)
            .OrderBy(sample => sample.Index);
        long[] ends = new long[Sizes.Length];
        Array.Fill(ends, long.MaxValue);
        long share = ((Sizes.Sum() * Samples) + ends.Length - 1) / ends.Length, passed = 0;
        int range = 0;
        foreach ((long index, long weight) in samples)
        {
            for (; range < ends.Length - 1 && passed >= (range + 1) * share; range++)
                ends[range] = index;
            passed += weight;
        }

        return ends;
    }
}
