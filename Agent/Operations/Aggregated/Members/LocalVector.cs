using Tutti.Agent.Calls;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>The vectors of an agent's ranks as one: reduced on the way out, and copied on the way in.</summary>
internal sealed class LocalVector(AggregatedOperation[] errands, int blockBytes, IPayloadPool pool) : IVector
{
    private readonly AggregatedCall call = errands[0].Call;
    private readonly Kernel kernel = errands[0].Operation.Kernel;
    private readonly int ranks = errands[0].Communicator.Roster.Size;
    private readonly long length = errands[0].Operation.Signature.Count;

    private int BlockCount => blockBytes / kernel.AccumulatorSize;

    public Payload? Read(int block, int part)
    {
        if (length == 0)
            return null;
        if (call.Collective == Collective.Broadcast)
        {
            // The root's agent gets no result, so its ranks are served here.
            Payload copy = Prepare(errands.First(each => each.Rank.Number == each.Operation.Shape.Root), block);
            Write(block, copy.Bytes);
            return copy;
        }

        if (errands is [var only])
            return Prepare(only, block);

        using var buffer = new TreeBuffer(call, errands.Length);
        Payload? total = null;
        for (int place = 0; place < errands.Length; place++)
            buffer.Add(place, Prepare(errands[place], block), out total);
        return total;
    }

    public void Write(int block, ReadOnlySpan<byte> result)
    {
        if (result.Length != CountIn(block) * kernel.AccumulatorSize)
            throw AggregationException.Malformed(call, $"the result of block {block} has {result.Length} bytes");
        foreach (AggregatedOperation errand in errands)
        {
            PendingCall operation = errand.Operation;
            if (operation.OutputBytes(errand.Rank.Number) > 0)
                kernel.Finish(result, Block(operation.Output, block), contributors: ranks, ranks);
        }
    }

    private int CountIn(int block) => (int)Math.Min(BlockCount, length - ((long)block * BlockCount));

    private Span<byte> Block(RawSpan vector, int block) =>
        vector.Slice((long)block * BlockCount * kernel.ElementSize, CountIn(block) * kernel.ElementSize).Span;

    private Payload Prepare(AggregatedOperation errand, int block)
    {
        Payload payload = pool.Rent(CountIn(block) * kernel.AccumulatorSize);
        kernel.Prepare(Block(errand.Operation.Input, block), payload.Bytes, errand.Operation.Scale, ranks);
        return payload;
    }
}
