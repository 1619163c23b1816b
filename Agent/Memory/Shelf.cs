using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Sdk.Memory;

namespace Tutti.Agent.Memory;

/// <summary>Keeps blocks for reuse, because malloc gives pages back early, and fresh ones cost a fault each.</summary>
internal sealed unsafe class Shelf
{
    private const long SmallestKept = 4 << 10;
    private const long MostIdle = 128 << 20;
    private const int Alignment = 64;

    private readonly Lock gate = new();

    // By the logarithm of their size.
    private readonly Stack<RawSpan>[] idle =
        [.. Enumerable.Range(0, ClassOf(MostIdle) + 1).Select(_ => new Stack<RawSpan>())];
    private long idleBytes;
    private bool reused;

    /// <summary>A block of at least this length, with any content.</summary>
    public RawSpan Take(long length)
    {
        long capacity = IsKept(length) ? (long)BitOperations.RoundUpToPowerOf2((ulong)length) : length;
        return (IsKept(length) ? TakeIdle(capacity) : null)
            ?? new RawSpan((nint)NativeMemory.AlignedAlloc((nuint)capacity, Alignment), capacity);
    }

    public void Return(RawSpan whole)
    {
        if (!IsKept(whole.Length))
        {
            NativeMemory.AlignedFree((void*)whole.Address);
            return;
        }

        lock (gate)
        {
            FreeIdle(downTo: MostIdle - whole.Length);
            idle[ClassOf(whole.Length)].Push(whole);
            idleBytes += whole.Length;
        }
    }

    /// <summary>Frees the idle blocks, unless some have been wanted since the last trim.</summary>
    public void Trim()
    {
        lock (gate)
        {
            if (!reused)
                FreeIdle(downTo: 0);
            reused = false;
        }
    }

    private static bool IsKept(long length) => length is >= SmallestKept and <= MostIdle;

    private static int ClassOf(long capacity) => BitOperations.Log2((ulong)capacity);

    private RawSpan? TakeIdle(long capacity)
    {
        lock (gate)
        {
            reused = true;
            if (!idle[ClassOf(capacity)].TryPop(out RawSpan found))
                return null;
            idleBytes -= capacity;
            return found;
        }
    }

    private void FreeIdle(long downTo)
    {
        for (int size = idle.Length - 1; idleBytes > downTo; size--)
        {
            for (; idleBytes > downTo && idle[size].TryPop(out RawSpan block); idleBytes -= block.Length)
                NativeMemory.AlignedFree((void*)block.Address);
        }
    }
}
