using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Sdk.Memory;

namespace Tutti.Agent.Memory;

/// <summary>All the memory that an agent holds for ranks, within one limit.</summary>
/// <remarks>
/// Blocks are kept for reuse, because malloc gives pages back early, and fresh ones cost a fault each.
/// </remarks>
internal sealed unsafe class BlockPool(long limit)
{
    private const long SmallestKept = 4 << 10;
    private const long MostIdle = 128 << 20;
    private const int Alignment = 64;

    private readonly Lock gate = new();

    // By the logarithm of their size.
    private readonly Stack<RawSpan>[] idle =
        [.. Enumerable.Range(0, ClassOf(MostIdle) + 1).Select(_ => new Stack<RawSpan>())];
    private long idleBytes;
    private long used;
    private bool reused;

    public long Limit => limit;

    /// <summary>The bytes that are lent out.</summary>
    public long Used => Volatile.Read(ref used);

    /// <summary>Memory with any content, or null if the limit does not allow it.</summary>
    public Lease? TryRent(long length) => length == 0 ? default(Lease) : TryCharged(length, zeroed: false);

    /// <summary>As <see cref="TryRent"/>, for memory that has a bound of its own and so cannot be refused.</summary>
    public Lease Rent(int length)
    {
        Interlocked.Add(ref used, length);
        return length == 0 ? default : Take(length);
    }

    public Block? TryAllocateZeros(long length) => TryCharged(length, zeroed: true)?.Owner;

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

    private static int ClassOf(long capacity) => BitOperations.Log2((ulong)capacity);

    private Lease? TryCharged(long length, bool zeroed)
    {
        if (length > limit)
            return null;
        try
        {
            if (Interlocked.Add(ref used, length) <= limit)
                return zeroed ? TakeZeros(length) : Take(length);
        }
        catch (OutOfMemoryException)
        {
            // The system's limit is lower than the agent's.
        }

        Interlocked.Add(ref used, -length);
        return null;
    }

    private Lease TakeZeros(long length) =>
        Lease.Of(
            new Loan(this, new RawSpan((nint)NativeMemory.AllocZeroed((nuint)length), length), length, pooled: false));

    private Lease Take(long length)
    {
        long capacity = length is < SmallestKept or > MostIdle
            ? length
            : (long)BitOperations.RoundUpToPowerOf2((ulong)length);
        RawSpan whole = (length >= SmallestKept ? TakeIdle(capacity) : null)
            ?? new RawSpan((nint)NativeMemory.AlignedAlloc((nuint)capacity, Alignment), capacity);
        return Lease.Of(new Loan(this, whole, length, pooled: true));
    }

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

    private void Keep(RawSpan whole)
    {
        lock (gate)
        {
            FreeIdle(downTo: MostIdle - whole.Length);
            idle[ClassOf(whole.Length)].Push(whole);
            idleBytes += whole.Length;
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

    private sealed class Loan(BlockPool pool, RawSpan whole, long length, bool pooled)
        : Block(whole with { Length = length })
    {
        protected override void Free()
        {
            Interlocked.Add(ref pool.used, -Bytes.Length);
            if (!pooled)
                NativeMemory.Free((void*)whole.Address);
            else if (whole.Length is >= SmallestKept and <= MostIdle)
                pool.Keep(whole);
            else
                NativeMemory.AlignedFree((void*)whole.Address);
        }
    }
}
