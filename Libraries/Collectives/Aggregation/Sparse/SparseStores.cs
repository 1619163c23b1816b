using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Aggregation.Sparse;

internal delegate void PairSink(int offset, ReadOnlySpan<byte> value);

/// <summary>Sums values by offset, in the order in which they are added. A store is not thread-safe.</summary>
internal interface ISparseStore : IDisposable
{
    /// <summary>Returns false if there is no room for the offset, so the pair must go on unreduced.</summary>
    bool TryAdd(int offset, ReadOnlySpan<byte> value);

    /// <summary>Passes every pair to the sink, and leaves the store empty.</summary>
    void Drain(PairSink sink);
}

/// <summary>A store with a place for every offset. It drains each offset once, in rising order.</summary>
/// <remarks>A bitmap marks the offsets given, so a sum of zero keeps its index, and no value needs clearing.</remarks>
internal sealed class ArrayStore : ISparseStore
{
    private readonly Kernel kernel;
    private readonly Payload memory;
    private readonly int valueSize, bitmapBytes;

    public ArrayStore(Kernel kernel, int valueSize, int span, IPayloadPool pool)
    {
        (this.kernel, this.valueSize, bitmapBytes) = (kernel, valueSize, BitmapBytes(span));
        memory = pool.Rent(BytesFor(span, valueSize));
        Present.Clear();
    }

    private Span<ulong> Present => MemoryMarshal.Cast<byte, ulong>(memory.Bytes[..bitmapBytes]);

    public static int BytesFor(int span, int valueSize) => checked(BitmapBytes(span) + span * valueSize);

    public bool TryAdd(int offset, ReadOnlySpan<byte> value)
    {
        Span<byte> sum = ValueAt(offset);
        ref ulong word = ref Present[offset / 64];
        if ((word & (1UL << offset)) == 0)
            value.CopyTo(sum);
        else
            kernel.Combine(sum, value, sum);
        word |= 1UL << offset;
        return true;
    }

    public void Drain(PairSink sink)
    {
        Span<ulong> present = Present;
        for (int i = 0; i < present.Length; i++)
        {
            for (; present[i] != 0; present[i] &= present[i] - 1)
            {
                int offset = i * 64 + BitOperations.TrailingZeroCount(present[i]);
                sink(offset, ValueAt(offset));
            }
        }
    }

    public void Dispose() => memory.Release();

    private static int BitmapBytes(int span) => (span + 63) / 64 * sizeof(ulong);

    private Span<byte> ValueAt(int offset) => memory.Bytes.Slice(bitmapBytes + offset * valueSize, valueSize);
}

/// <summary>A store of fixed size, whatever the span. It refuses an offset whose slot holds another.</summary>
internal sealed class HashStore : ISparseStore
{
    private const int Empty = -1;

    private readonly Kernel kernel;
    private readonly Payload memory;
    private readonly int valueSize, slots;

    public HashStore(Kernel kernel, int valueSize, int slots, IPayloadPool pool)
    {
        (this.kernel, this.valueSize, this.slots) = (kernel, valueSize, slots);
        memory = pool.Rent(checked(slots * Pairs.SizeOf(valueSize)));
        Offsets.Fill(Empty);
    }

    private Span<int> Offsets => MemoryMarshal.Cast<byte, int>(memory.Bytes[..(slots * sizeof(int))]);

    public bool TryAdd(int offset, ReadOnlySpan<byte> value)
    {
        // Fibonacci hashing keeps a matrix's column from landing in one slot.
        int slot = (int)((ulong)((uint)offset * 2654435769u) * (uint)slots >> 32);
        ref int held = ref Offsets[slot];
        Span<byte> sum = ValueAt(slot);
        if (held == Empty)
            value.CopyTo(sum);
        else if (held == offset)
            kernel.Combine(sum, value, sum);
        else
            return false;
        held = offset;
        return true;
    }

    public void Drain(PairSink sink)
    {
        Span<int> offsets = Offsets;
        for (int slot = 0; slot < slots; slot++)
        {
            if (offsets[slot] != Empty)
                sink(offsets[slot], ValueAt(slot));
        }

        offsets.Fill(Empty);
    }

    public void Dispose() => memory.Release();

    private Span<byte> ValueAt(int slot) => memory.Bytes.Slice(slots * sizeof(int) + slot * valueSize, valueSize);
}
