using System.Buffers;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Memory;

/// <summary>Memory that stays where it is until its last user releases it. Its creator is the first user.</summary>
internal abstract class Block(RawSpan bytes)
{
    private int users = 1;

    public RawSpan Bytes { get; } = bytes;

    /// <summary>Adds a user.</summary>
    public Lease Lend(long start, long length)
    {
        RawSpan part = Bytes.Slice(start, length);
        int seen;
        do
        {
            seen = Volatile.Read(ref users);
            ObjectDisposedException.ThrowIf(seen == 0, this);
        }
        while (Interlocked.CompareExchange(ref users, seen + 1, seen) != seen);
        return new Lease(this, part);
    }

    public void Release()
    {
        if (Interlocked.Decrement(ref users) == 0)
            Free();
    }

    protected abstract void Free();
}

/// <summary>One user's hold on part of a block. Dispose of it once.</summary>
internal readonly record struct Lease(Block? Owner, RawSpan Bytes) : IDisposable
{
    /// <summary>Takes over the creator's hold.</summary>
    public static Lease Of(Block block) => new(block, block.Bytes);

    /// <summary>A second hold, on some of the same bytes.</summary>
    public Lease Lend(long start, long length) =>
        length == 0 ? default : Owner!.Lend(Bytes.Slice(start, length).Address - Owner.Bytes.Address, length);

    public Lease Lend() => Lend(0, Bytes.Length);

    public void Dispose() => Owner?.Release();
}

/// <summary>Zeros from the native heap.</summary>
internal sealed unsafe class HeapBlock(long length)
    : Block(new RawSpan((nint)NativeMemory.AllocZeroed((nuint)length), length))
{
    protected override void Free() => NativeMemory.Free((void*)Bytes.Address);
}

/// <summary>A program's own memory, held still.</summary>
internal sealed unsafe class PinnedBlock(MemoryHandle pin, long length) : Block(new RawSpan((nint)pin.Pointer, length))
{
    protected override void Free() => pin.Dispose();
}
