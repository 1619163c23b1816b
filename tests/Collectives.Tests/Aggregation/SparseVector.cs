using System.Buffers;
using Tutti.Collectives.Aggregation;

namespace Tutti.Collectives.Tests.Aggregation;

/// <summary>A member's side of a sparse call. Indices must rise, and those that repeat are summed.</summary>
internal sealed class SparseVector(
    AggregatedCall call, ReadOnlyMemory<long> indices, ReadOnlyMemory<byte> values, IPayloadPool pool) : IVector
{
    private readonly SparseShape shape = call.Sparse!;
    private readonly int valueSize = call.Kernel!.AccumulatorSize * call.Sparse!.Width;
    private readonly SortedDictionary<int, ArrayBufferWriter<byte>> results = [];

    /// <summary>The number of indices that the result has so far.</summary>
    public long ResultCount { get; private set; }

    public int PartsOf(int block) =>
        Math.Max(1, (StartOf(block + 1L) - StartOf(block) + shape.PairsPerPacket - 1) / shape.PairsPerPacket);

    public Payload? Read(int block, int part)
    {
        int first = StartOf(block) + part * shape.PairsPerPacket;
        int count = Math.Min(shape.PairsPerPacket, StartOf(block + 1L) - first);
        if (count == 0)
            return null;

        Payload payload = pool.Rent(count * Pairs.SizeOf(valueSize));
        for (int place = 0; place < count; place++)
        {
            int offset = (int)(indices.Span[first + place] % shape.Span);
            Pairs.Write(payload.Bytes, place, offset, values.Span.Slice((first + place) * valueSize, valueSize));
        }

        return payload;
    }

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        var pairs = new Pairs(result, valueSize);
        if (!pairs.Fits(shape.Span))
            throw AggregationException.Malformed(call, $"the result of block {block} does not fit");
        if (!results.TryGetValue(block, out ArrayBufferWriter<byte>? kept))
            results[block] = kept = new ArrayBufferWriter<byte>();
        kept.Write(result);
        ResultCount += pairs.Count;
    }

    /// <summary>Gives each index that any member gave, once and in rising order, with its accumulators.</summary>
    public void CopyResult(Span<long> resultIndices, Span<byte> resultValues)
    {
        int next = 0;
        foreach ((int block, ArrayBufferWriter<byte> kept) in results)
        {
            var pairs = new Pairs(kept.WrittenSpan, valueSize);
            for (int place = 0; place < pairs.Count; place++, next++)
            {
                resultIndices[next] = (long)block * shape.Span + pairs.OffsetAt(place);
                pairs.ValueAt(place).CopyTo(resultValues[(next * valueSize)..]);
            }
        }
    }

    private int StartOf(long block) => ~indices.Span.BinarySearch(new JustBefore(block * shape.Span));

    private readonly struct JustBefore(long index) : IComparable<long>
    {
        public int CompareTo(long other) => index <= other ? -1 : 1;
    }
}
