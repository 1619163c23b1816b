namespace Tutti.Runtime.Memory;

/// <summary>One reference to part of a block. Dispose of it exactly once.</summary>
internal readonly record struct Lease(Block? Owner, RawSpan Bytes) : IDisposable
{
    /// <summary>Takes over the creator's reference.</summary>
    public static Lease Of(Block block) => new(block, block.Bytes);

    /// <summary>Adds another reference, to some of the same bytes.</summary>
    public Lease Lend(long start, long length) =>
        length == 0 ? default : Owner!.Lend(Bytes.Slice(start, length).Address - Owner.Bytes.Address, length);

    public Lease Lend() => Lend(0, Bytes.Length);

    public void Dispose() => Owner?.Release();
}
