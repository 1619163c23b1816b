using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Collectives.Aggregation.Sparse;

namespace Tutti.Collectives.Aggregation.Trees;

/// <summary>One aggregator's part in the static trees of a communicator, for all its calls.</summary>
/// <remarks>
/// The aggregator is thread-safe, and sends from the calling threads. Only the parts of a sparse block from one node
/// must come in order. It has a window of slots for each tree that it is in, and nothing else grows.
/// </remarks>
internal sealed class TreeAggregator(Forest forest, int node, IPayloadPool pool, IPacketSender sender) : IDisposable
{
    private readonly Lock gate = new();

    private readonly Slot?[][] slots =
        [.. forest.Trees.Select(tree => new Slot?[tree.ChildrenOf(node).Count == 0 ? 0 : forest.Window])];

    private int live;
    private volatile bool disposed;

    /// <summary>The most blocks that the aggregator holds.</summary>
    public int Quota => slots.Sum(each => each.Length);

    public int LiveBlocks => disposed ? 0 : Volatile.Read(ref live);

    /// <summary>Ignores duplicates. Throws <see cref="AggregationException"/>, or what an operator throws.</summary>
    public void Receive(int from, in Packet packet)
    {
        packet.Check(forest.Members);
        AggregationTree tree = forest.Trees[forest.TreeOf(packet.Block)];
        int child = tree.PlaceOf(from, node);
        if (packet.Kind == PacketKind.Contribution && child != AggregationTree.None)
            Gather(tree, from, child, packet);
        else if (packet.Kind == PacketKind.Result && tree.ChildrenOf(node).Count > 0 && from == tree.ParentOf(node))
            Distribute(tree, packet);
        else
            throw packet.Refuse($"node {node} got a {packet.Kind} from node {from}, against the tree");
    }

    /// <summary>Abandons all blocks, and drops the packets that still come.</summary>
    public void Dispose()
    {
        lock (gate)
        {
            disposed = true;
            foreach (Slot?[] window in slots)
            {
                foreach (Slot? slot in window)
                    slot?.Block.Dispose();
                Array.Clear(window);
            }
        }
    }

    private void Gather(AggregationTree tree, int from, int child, in Packet packet)
    {
        switch (Find(tree, from, packet))
        {
            case BlockBuffer dense:
                if (dense.Add(child, packet.Payload, out Payload? total))
                    Emit(tree, new Packet(PacketKind.Contribution, packet.Call, packet.Block, total));
                break;
            case SparseBuffer sparse:
                sparse.Add(child, packet);
                break;
            default:
                packet.Payload?.Release();
                break;
        }
    }

    /// <summary>Finds or opens a packet's block. Returns null if the block is already finished.</summary>
    private IOpenBlock? Find(AggregationTree tree, int from, in Packet packet)
    {
        lock (gate)
        {
            ref Slot? slot = ref slots[forest.TreeOf(packet.Block)][forest.SlotOf(packet.Block)];
            if (disposed || (slot is not null && packet.Id.IsBefore(slot.Id)))
                return null;
            if (slot is null || (slot.Block.IsWhole && slot.Id != packet.Id))
                return (slot = new Slot(packet.Id, packet.Call, from, Open(tree, packet.Call, packet.Block))).Block;
            if (!slot.Call.Matches(packet.Call))
                throw packet.Refuse(AggregationException.Mismatch(slot.Opener, slot.Call, from, packet.Call));
            return slot.Id == packet.Id
                ? slot.Block
                : throw packet.Refuse(AggregationException.OverQuota(packet, forest.Window));
        }
    }

    private IOpenBlock Open(AggregationTree tree, AggregatedCall call, int block)
    {
        Interlocked.Increment(ref live);
        int children = tree.ChildrenOf(node).Count;
        return call.Sparse is null
            ? BlockBuffer.For(call, children)
            : new SparseBuffer(call, block, children, isRoot: node == tree.Root, pool, part => Emit(tree, part));
    }

    private void Emit(AggregationTree tree, in Packet packet)
    {
        if (!packet.HasMore)
            Interlocked.Decrement(ref live);
        if (node == tree.Root)
            Distribute(tree, packet with { Kind = PacketKind.Result });
        else
            sender.Send(tree.ParentOf(node), packet);
    }

    /// <summary>Sends a result down. Every child gets its credit, but only those that need it get data.</summary>
    private void Distribute(AggregationTree tree, in Packet result)
    {
        AggregatedCall call = result.Call;
        foreach (int child in tree.ChildrenOf(node))
        {
            bool needs = child < forest.Members
                ? call.NeedsResult(child)
                : call.Collective != Collective.Reduce || tree.Covers(child, call.Root);
            sender.Send(child, needs ? result.Share() : result with { Payload = null });
        }

        result.Payload?.Release();
    }

    private sealed record Slot(BlockId Id, AggregatedCall Call, int Opener, IOpenBlock Block);
}
