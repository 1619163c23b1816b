namespace Tutti.Collectives.Algorithms.Core;

/// <summary>What the ranks of a range tell others about their blocks. Sizes are in bytes.</summary>
/// <param name="Collector">The rank at which the range's blocks meet.</param>
/// <param name="Size">All that the collector holds.</param>
/// <param name="Own">The collector's own block.</param>
/// <param name="Total">All the range's blocks, also those that go straight to the root.</param>
/// <param name="Digest">Lets the root check each block's size against its own list.</param>
internal readonly record struct RangeSummary(long Collector, long Size, long Own, long Total, long Digest)
{
    public const int Fields = 6;

    /// <summary>For a subtree of relays, the steps that it needs before it can send without a gap.</summary>
    public long Lag { get; init; }

    public static RangeSummary Of(int rank, long bytes) => new(rank, bytes, bytes, bytes, Fingerprint(rank, bytes));

    /// <summary>The SplitMix64 finalizer. Fingerprints are added up, so each must look random.</summary>
    public static long Fingerprint(int rank, long bytes) =>
        (long)SplitMix64.Mix((ulong)bytes + (SplitMix64.Stride * (ulong)(rank + 1)));

    /// <summary>This range joined with another, whose blocks come to this collector unless they bypass it.</summary>
    public RangeSummary Merge(RangeSummary other, bool bypasses = false) => this with
    {
        Size = Size + (bypasses ? 0 : other.Size),
        Total = Total + other.Total,
        Digest = Digest + other.Digest,
    };
}
