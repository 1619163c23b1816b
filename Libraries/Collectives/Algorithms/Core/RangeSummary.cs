namespace Tutti.Collectives.Algorithms.Core;

/// <summary>The message of a count exchange, about the blocks of a range of ranks. Sizes are in bytes.</summary>
/// <param name="Collector">The rank that collects the range's blocks.</param>
/// <param name="Size">The size of all blocks that the collector holds.</param>
/// <param name="Own">The size of the collector's own block.</param>
/// <param name="Total">The size of all the range's blocks, including those that go straight to the root.</param>
/// <param name="Digest">A hash that lets the root check each block's size against its own counts.</param>
internal readonly record struct RangeSummary(long Collector, long Size, long Own, long Total, long Digest)
{
    public const int Fields = 6;

    /// <summary>The time steps that a subtree of relays needs before it can send without a gap.</summary>
    public long Lag { get; init; }

    public static RangeSummary Of(int rank, long bytes) => new(rank, bytes, bytes, bytes, Fingerprint(rank, bytes));

    /// <summary>Hashes a rank's size. Fingerprints are added up into a digest, so each must look random.</summary>
    public static long Fingerprint(int rank, long bytes) =>
        (long)SplitMix64.Mix((ulong)bytes + (SplitMix64.Stride * (ulong)(rank + 1)));

    /// <summary>Joins another range to this one. Its blocks come to this collector unless they bypass it.</summary>
    public RangeSummary Merge(RangeSummary other, bool bypasses = false) => this with
    {
        Size = Size + (bypasses ? 0 : other.Size),
        Total = Total + other.Total,
        Digest = Digest + other.Digest,
    };
}
