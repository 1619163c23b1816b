using Tutti.Collectives.Aggregation.Buffers;

namespace Tutti.Collectives.Aggregation.Sparse;

/// <summary>Combines one block of a sparse call. Floats are combined in the order of arrival.</summary>
/// <remarks>
/// Data gets denser on its way up. So the root has an array store, and other aggregators a hash store, whose overflow
/// is forwarded unreduced whenever it fills a packet. The buffer is thread-safe.
/// </remarks>
internal sealed class SparseBuffer(
    AggregatedCall call, int block, int children, bool isRoot, IPayloadPool pool, Action<Packet> emit) : IOpenBlock
{
    private const int Ended = -1;

    private readonly Lock gate = new();
    private readonly SparseShape shape = call.Sparse!;
    private readonly int valueSize = call.Kernel!.AccumulatorSize * call.Sparse!.Width;
    private readonly int[] nextPart = new int[children];
    private ISparseStore? store;
    private Payload? outgoing;
    private int outgoingPairs, partsSent, childrenEnded;
    private volatile bool isWhole;

    public bool IsWhole => isWhole;

    /// <summary>Takes ownership of a child's next part, and ignores a duplicate.</summary>
    public void Add(int child, in Packet packet)
    {
        lock (gate)
        {
            try
            {
                if (nextPart[child] == Ended || packet.Part < nextPart[child])
                    return;
                var pairs = new Pairs(packet.Payload is null ? [] : packet.Payload.Bytes, valueSize);
                if (packet.Part > nextPart[child] || !pairs.Fits(shape.Span))
                    throw AggregationException.Malformed(call, $"part {packet.Part} of block {block} does not fit");
                Store(pairs);
            }
            finally
            {
                packet.Payload?.Release();
            }

            nextPart[child] = packet.HasMore ? packet.Part + 1 : Ended;
            if (!packet.HasMore && ++childrenEnded == children)
                Finish();
        }
    }

    public void Dispose()
    {
        lock (gate)
        {
            Array.Fill(nextPart, Ended);
            store?.Dispose();
            outgoing?.Release();
            (store, outgoing) = (null, null);
        }
    }

    private void Store(Pairs pairs)
    {
        for (int place = 0; place < pairs.Count; place++)
        {
            store ??= isRoot
                ? new ArrayStore(call.Kernel!, valueSize, shape.Span, pool)
                : new HashStore(call.Kernel!, valueSize, shape.PairsPerPacket, pool);
            if (!store.TryAdd(pairs.OffsetAt(place), pairs.ValueAt(place)))
                PassOn(pairs.OffsetAt(place), pairs.ValueAt(place));
        }
    }

    private void Finish()
    {
        store?.Drain(PassOn);
        store?.Dispose();
        store = null;
        isWhole = true;
        Flush(hasMore: false);
    }

    private void PassOn(int offset, ReadOnlySpan<byte> value)
    {
        if (outgoingPairs == shape.PairsPerPacket)
            Flush(hasMore: true);
        outgoing ??= pool.Rent(shape.PairsPerPacket * Pairs.SizeOf(valueSize));
        Pairs.Write(outgoing.Bytes, outgoingPairs++, offset, value);
    }

    private void Flush(bool hasMore)
    {
        outgoing?.Truncate(outgoingPairs * Pairs.SizeOf(valueSize));
        var packet = new Packet(PacketKind.Contribution, call, block, outgoing);
        (outgoing, outgoingPairs) = (null, 0);
        emit(packet with { Part = partsSent++, HasMore = hasMore });
    }
}
