using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Sparse;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Collectives.Sparse;

/// <summary>Reduces and unpacks lists of packed entries, one from each rank.</summary>
/// <remarks>Like an aggregator, it sums one block of indices at a time in an <see cref="ArrayStore"/>.</remarks>
internal sealed class Merger(Kernel kernel, int valueBytes, long length, int ranks)
{
    private const int RankBits = 16;

    // A block is small, so that its store stays in the cache and is quick to scan.
    private const int MaxBlockSpan = 1024, MaxBlockBytes = 64 << 10;

    /// <summary>Reduces each index in rank order, so that the bits do not depend on which rank merges.</summary>
    /// <param name="lists">The ranks' lists, one after another.</param>
    /// <param name="sizes">The bytes in each list.</param>
    /// <param name="target">Takes the result, which is never longer than all lists together.</param>
    public Packer Merge(RawSpan lists, BlockCounts sizes, RawSpan target)
    {
        int accumulatorBytes = valueBytes / kernel.ElementSize * kernel.AccumulatorSize;
        int span = Math.Clamp(MaxBlockBytes / accumulatorBytes, 1, MaxBlockSpan);
        Unpacker[] readers = Open(lists, sizes);
        var heads = new PriorityQueue<int, long>(
            Enumerable.Range(0, ranks).Where(rank => readers[rank].MoveNext()).Select(rank => (rank, Key(rank))));
        var merged = new Packer(target, valueBytes);
        using var store = new ArrayStore(kernel, accumulatorBytes, span, new PayloadPool());
        Span<byte> accumulators = new byte[accumulatorBytes];
        long first = 0;
        PairSink emit = (offset, sum) => kernel.Finish(sum, merged.Add(first + offset), contributors: ranks, ranks);
        while (heads.TryDequeue(out int rank, out long key))
        {
            Unpacker reader = readers[rank];
            first = (key >> RankBits) * span;
            bool hasMore = true;
            for (; hasMore && reader.Index - first < span; hasMore = reader.MoveNext())
            {
                kernel.Prepare(reader.Value, accumulators, scale: 1, ranks);
                store.TryAdd((int)(reader.Index - first), accumulators);
            }

            if (hasMore)
                heads.Enqueue(rank, Key(rank));
            if (!heads.TryPeek(out _, out long next) || next >> RankBits != key >> RankBits)
                store.Drain(emit);
        }

        return merged;

        long Key(int rank) => ((readers[rank].Index / span) << RankBits) | (uint)rank;
    }

    /// <summary>Unpacks and concatenates the lists of successive index ranges.</summary>
    /// <exception cref="InvalidDataException">The lists do not fill the target exactly.</exception>
    public void Unpack(RawSpan lists, BlockCounts sizes, Entries target)
    {
        Span<long> indices = target.Indices;
        int entry = 0;
        foreach (Unpacker reader in Open(lists, sizes))
        {
            for (; reader.MoveNext(); entry++)
            {
                reader.Value.CopyTo(target.Value(entry));
                indices[entry] = reader.Index;
            }
        }

        if (entry != target.Count)
            throw new InvalidDataException($"There are {entry} entries where {target.Count} were announced.");
    }

    private Unpacker[] Open(RawSpan lists, BlockCounts sizes) =>
    [
        .. Enumerable.Range(0, ranks)
            .Select(rank => new Unpacker(lists.Slice(sizes.StartOf(rank), sizes[rank]), valueBytes, length)),
    ];
}
