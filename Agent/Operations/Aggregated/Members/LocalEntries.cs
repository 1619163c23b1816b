using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Sparse;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Sparse;
using Tutti.Collectives.Sparse;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Presents the sparse vectors of an agent's ranks as the vector of one member.</summary>
internal sealed class LocalEntries(
    AggregatedCall call, Operation[] operations, Roster roster, BlockPool memory, IPayloadPool pool)
    : IVector, IDisposable
{
    private readonly Kernel kernel = operations[0].Call.Kernel;
    private readonly SparseShape shape = call.Sparse!;

    // The result's pairs, by block. A block fits one packet, and the root sends each offset once.
    private readonly SortedList<int, Lease> results = [];

    private int ValueSize => kernel.AccumulatorSize * shape.Width;

    private int Ranks => roster.Size;

    public Payload? Read(int block, int part)
    {
        using var store = new ArrayStore(kernel, ValueSize, shape.Span, pool);
        Payload payload = pool.Rent(shape.Span * Pairs.SizeOf(ValueSize));
        long first = (long)block * shape.Span;
        foreach (Operation operation in operations)
        {
            Entries own = ((SparseCall)operation.Call).Own;
            Span<long> indices = own.Indices;
            Span<byte> value = payload.Bytes[..ValueSize];
            int found = indices.BinarySearch(first);
            for (int at = found < 0 ? ~found : found; at < indices.Length && indices[at] - first < shape.Span; at++)
            {
                kernel.Prepare(own.Values.Slice((long)at * own.ValueBytes, own.ValueBytes).Span, value, 0, Ranks);
                store.TryAdd((int)(indices[at] - first), value);
            }
        }

        int count = 0;
        store.Drain((offset, sum) => Pairs.Write(payload.Bytes, count++, offset, sum));
        payload.Truncate(count * Pairs.SizeOf(ValueSize));
        return payload;
    }

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        long span = Math.Min(shape.Span, operations[0].Call.Signature.Count - ((long)block * shape.Span));
        if (!new Pairs(result, ValueSize).Fits((int)span) || results.ContainsKey(block))
            throw AggregationException.Malformed(call, $"the result of block {block} does not fit");
        result.CopyTo((results[block] = Rent(operations[0], result.Length)).Bytes.Span);
    }

    /// <summary>Gives every rank the whole result.</summary>
    /// <exception cref="ReportedException">There is no memory for it.</exception>
    public void Deliver()
    {
        int count = (int)(results.Values.Sum(kept => kept.Bytes.Length) / Pairs.SizeOf(ValueSize));
        foreach (Operation operation in operations)
        {
            var sparse = (SparseCall)operation.Call;
            sparse.Result = Rent(operation, Entries.SizeOf(count, sparse.ValueBytes));
            Fill(new Entries(sparse.Result.Bytes, count, sparse.ValueBytes));
        }
    }

    public void Dispose()
    {
        foreach (Lease kept in results.Values)
            kept.Dispose();
        results.Clear();
    }

    private Lease Rent(Operation operation, long bytes) =>
        memory.TryRent(bytes) ?? throw new ReportedException(roster.OutOfMemory(operation.Rank, bytes, memory));

    private void Fill(Entries entries)
    {
        Span<long> indices = entries.Indices;
        int next = 0;
        foreach ((int block, Lease kept) in results)
        {
            var pairs = new Pairs(kept.Bytes.Span, ValueSize);
            for (int place = 0; place < pairs.Count; place++, next++)
            {
                indices[next] = ((long)block * shape.Span) + pairs.OffsetAt(place);
                Span<byte> value = entries.Values.Slice((long)next * entries.ValueBytes, entries.ValueBytes).Span;
                kernel.Finish(pairs.ValueAt(place), value, contributors: Ranks, Ranks);
            }
        }
    }
}
