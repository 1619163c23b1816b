using System.Buffers;

namespace Tutti.Runtime.Memory;

/// <summary>Exposes part of a block as <see cref="Memory{T}"/>.</summary>
/// <param name="open">Gives the block, or throws if its owner has released it.</param>
/// <param name="start">The offset into the block, in elements.</param>
/// <param name="length">The number of elements.</param>
internal sealed unsafe class BlockMemory<T>(Func<Block> open, long start, int length) : MemoryManager<T>
    where T : unmanaged
{
    private Block? pinned;

    public Lease Lend(int first, int count) => open().Lend((start + first) * sizeof(T), (long)count * sizeof(T));

    public override Span<T> GetSpan() => new((T*)open().Bytes.Address + start, length);

    public override MemoryHandle Pin(int elementIndex = 0)
    {
        Lease lease = Lend(elementIndex, 0);
        pinned = lease.Owner;
        return new MemoryHandle((void*)lease.Bytes.Address, pinnable: this);
    }

    public override void Unpin() => pinned?.Release();

    protected override void Dispose(bool disposing)
    {
    }
}
