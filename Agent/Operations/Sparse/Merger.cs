using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>Reduces and unpacks lists of packed entries, one from each rank.</summary>
internal sealed class Merger(Kernel kernel, int valueBytes, long length, int ranks)
{
    private const int RankBits = 16;

    /// <summary>Reduces each index in rank order, so that its bits do not depend on who does it.</summary>
    /// <param name="lists">The lists, one after another.</param>
    /// <param name="sizes">Their sizes.</param>
    /// <param name="target">As long as all of them, which is always enough.</param>
    public Packer Merge(RawSpan lists, BlockCounts sizes, RawSpan target)
    {
        Unpacker[] readers = Open(lists, sizes);
        var heads = new PriorityQueue<int, long>(
            Enumerable.Range(0, ranks).Where(rank => readers[rank].MoveNext()).Select(rank => (rank, Key(rank))));
        var merged = new Packer(target, valueBytes);
        int accumulatorBytes = valueBytes / kernel.ElementSize * kernel.AccumulatorSize;
        Span<byte> total = new byte[accumulatorBytes], next = new byte[accumulatorBytes];
        while (heads.Count > 0)
        {
            long index = Take(total);
            while (heads.TryPeek(out _, out long key) && key >> RankBits == index)
            {
                Take(next);
                kernel.Combine(total, next, total);
            }

            kernel.Finish(total, merged.Add(index), contributors: ranks, ranks);
        }

        return merged;

        long Key(int rank) => (readers[rank].Index << RankBits) | (uint)rank;

        long Take(Span<byte> accumulators)
        {
            int rank = heads.Peek();
            long index = readers[rank].Index;
            kernel.Prepare(readers[rank].Value, accumulators, scale: 1, ranks);
            if (readers[rank].MoveNext())
                heads.DequeueEnqueue(rank, Key(rank));
            else
                heads.Dequeue();
            return index;
        }
    }

    /// <summary>Strings together lists of successive ranges, which must fill the target.</summary>
    /// <exception cref="InvalidDataException">They do not.</exception>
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
