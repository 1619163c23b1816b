namespace Tutti.Collectives.Calls;

/// <summary>The length and place of each rank's block in a packed buffer. Compared by value.</summary>
internal sealed class BlockCounts : IEquatable<BlockCounts>
{
    private const long Absent = -1;

    private readonly long[] counts;
    private readonly long[] starts;

    /// <summary>Packs a block for every rank, in rank order.</summary>
    public BlockCounts(IReadOnlyList<long> counts)
        : this(counts.Count, counts.Select((count, rank) => (rank, count)))
    {
    }

    /// <summary>Packs blocks for some ranks only, in the order given.</summary>
    public BlockCounts(int ranks, IEnumerable<(int Rank, long Count)> blocks)
    {
        counts = new long[ranks];
        starts = new long[ranks];
        Array.Fill(counts, Absent);
        foreach ((int rank, long count) in blocks)
        {
            counts[rank] = count;
            starts[rank] = Total;
            Total = checked(Total + count);
        }

        // The digest is FNV-1a because, unlike HashCode, that is the same in every process.
        Digest = counts.Aggregate(0xcbf29ce484222325, (hash, count) => (hash ^ (ulong)count) * 0x100000001b3);
    }

    public long Total { get; }

    public ulong Digest { get; }

    public long this[int rank] => Math.Max(counts[rank], 0);

    /// <summary>Whether the rank has a block at all, even an empty one.</summary>
    public bool Includes(int rank) => counts[rank] != Absent;

    public long StartOf(int rank) => starts[rank];

    public bool Equals(BlockCounts? other) =>
        other is not null && counts.AsSpan().SequenceEqual(other.counts) && starts.AsSpan().SequenceEqual(other.starts);

    public override bool Equals(object? obj) => Equals(obj as BlockCounts);

    public override int GetHashCode() => Digest.GetHashCode();
}
