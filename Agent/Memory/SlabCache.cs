using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Memory;

/// <summary>A block, and the length of its start that holds only zeros or its tenant's own data.</summary>
internal readonly record struct Slab(RawSpan Whole, string Tenant, long Clean);

/// <summary>Keeps blocks for reuse, because malloc gives pages back early and each fresh page costs a fault.</summary>
internal sealed unsafe class SlabCache
{
    public const long MaxIdleBytes = 128 << 20;

    private const long MinKeptBytes = 4 << 10;
    private const int Alignment = 64;

    private readonly Lock gate = new();

    // The idle blocks, by the logarithm of their size.
    private readonly Stack<Slab>[] idle =
        [.. Enumerable.Range(0, ClassOf(MaxIdleBytes) + 1).Select(_ => new Stack<Slab>())];
    private long idleBytes;
    private bool reused;

    /// <summary>Returns a block of at least this length, which holds no other tenant's data.</summary>
    public Slab Take(long length, string tenant)
    {
        long capacity = IsKept(length) ? (long)BitOperations.RoundUpToPowerOf2((ulong)length) : length;
        Slab slab = (IsKept(length) ? TakeIdle(capacity) : null)
            ?? new Slab(new((nint)NativeMemory.AlignedAlloc((nuint)capacity, Alignment), capacity), tenant, Clean: 0);

        // Memory from malloc may hold another tenant's data too.
        long clean = slab.Tenant == tenant ? slab.Clean : 0;
        if (clean < length)
            NativeMemory.Clear((void*)(slab.Whole.Address + clean), (nuint)(length - clean));
        return new Slab(slab.Whole, tenant, Math.Max(clean, length));
    }

    public void Return(Slab slab)
    {
        RawSpan total = slab.Whole;
        if (!IsKept(total.Length))
        {
            NativeMemory.AlignedFree((void*)total.Address);
            return;
        }

        lock (gate)
        {
            FreeIdle(downTo: MaxIdleBytes - total.Length);
            idle[ClassOf(total.Length)].Push(slab);
            idleBytes += total.Length;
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

    private static bool IsKept(long length) => length is >= MinKeptBytes and <= MaxIdleBytes;

    private static int ClassOf(long capacity) => BitOperations.Log2((ulong)capacity);

    private Slab? TakeIdle(long capacity)
    {
        lock (gate)
        {
            reused = true;
            if (!idle[ClassOf(capacity)].TryPop(out Slab found))
                return null;
            idleBytes -= capacity;
            return found;
        }
    }

    private void FreeIdle(long downTo)
    {
        for (int size = idle.Length - 1; idleBytes > downTo; size--)
        {
            for (; idleBytes > downTo && idle[size].TryPop(out Slab slab); idleBytes -= slab.Whole.Length)
                NativeMemory.AlignedFree((void*)slab.Whole.Address);
        }
    }
}
