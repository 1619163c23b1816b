using Tutti.Agent.Engine;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Presents the vectors of an agent's ranks as one: it reduces their inputs, and copies the result.</summary>
internal sealed class LocalVector(AggregatedCall call, Operation[] operations, int blockBytes, IPayloadPool pool)
    : IVector
{
    private readonly Kernel kernel = operations[0].Call.Kernel;
    private readonly int ranks = operations[0].Call.Shape.Ranks;
    private readonly long length = operations[0].Call.Signature.Count;

    private int BlockCount => blockBytes / kernel.AccumulatorSize;

    public Payload? Read(int block, int part)
    {
        if (length == 0)
            return null;
        if (call.Collective == Collective.Broadcast)
        {
            // The root's agent gets no result, so its ranks are served here.
            Payload copy = Prepare(operations.First(each => each.Rank == each.Call.Shape.Root), block);
            Write(block, copy.Bytes);
            return copy;
        }

        if (operations is [var only])
            return Prepare(only, block);

        using var buffer = new TreeBuffer(call, operations.Length);
        Payload? total = null;
        for (int place = 0; place < operations.Length; place++)
            buffer.Add(place, Prepare(operations[place], block), out total);
        return total;
    }

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        if (result.Length != CountIn(block) * kernel.AccumulatorSize)
            throw AggregationException.Malformed(call, $"the result of block {block} has {result.Length} bytes");
        foreach (Operation operation in operations)
        {
            if (operation.Call.OutputBytes(operation.Rank) > 0)
                kernel.Finish(result, Block(operation.Call.Output, block), contributors: ranks, ranks);
        }
    }

    private int CountIn(int block) => (int)Math.Min(BlockCount, length - ((long)block * BlockCount));

    private Span<byte> Block(RawSpan vector, int block) =>
        vector.Slice((long)block * BlockCount * kernel.ElementSize, CountIn(block) * kernel.ElementSize).Span;

    private Payload Prepare(Operation operation, int block)
    {
        Payload payload = pool.Rent(CountIn(block) * kernel.AccumulatorSize);
        kernel.Prepare(Block(operation.Call.Input, block), payload.Bytes, operation.Call.Scale, ranks);
        return payload;
    }
}
