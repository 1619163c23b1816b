using System.Buffers;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Memory;

/// <summary>Reference-counted memory at a fixed address. Its creator holds the first reference.</summary>
internal abstract class Block(RawSpan bytes)
{
    private int references = 1;

    public RawSpan Bytes { get; } = bytes;

    /// <summary>Adds a reference, which the lease releases when it is disposed of.</summary>
    public Lease Lend(long start, long length)
    {
        RawSpan part = Bytes.Slice(start, length);
        int seen;
        do
        {
            seen = Volatile.Read(ref references);
            ObjectDisposedException.ThrowIf(seen == 0, this);
        }
        while (Interlocked.CompareExchange(ref references, seen + 1, seen) != seen);
        return new Lease(this, part);
    }

    public void Release()
    {
        if (Interlocked.Decrement(ref references) == 0)
            Free();
    }

    protected abstract void Free();
}

/// <summary>Zeroed memory from the native heap.</summary>
internal sealed unsafe class HeapBlock(long length)
    : Block(new RawSpan((nint)NativeMemory.AllocZeroed((nuint)length), length))
{
    protected override void Free() => NativeMemory.Free((void*)Bytes.Address);
}

/// <summary>A program's own managed memory, pinned.</summary>
internal sealed unsafe class PinnedBlock(MemoryHandle pin, long length) : Block(new RawSpan((nint)pin.Pointer, length))
{
    protected override void Free() => pin.Dispose();
}
