namespace Tutti.Collectives.Aggregation.Trees;

/// <summary>A member's end of static trees, for one call: each block goes up once, and comes down once.</summary>
/// <remarks>
/// After Graham et al., "Scalable Hierarchical Aggregation Protocol (SHArP)". One thread at a time may use it. It has
/// no timer, since other members may be late by any time. A member begins a call only when its last one is done.
/// With h levels, latency l and a block time t at the bottleneck, n blocks cost 2h(l+t) + (n-1)t.
/// </remarks>
internal sealed class TreeMember(Forest forest, int member, AggregatedCall call, IVector vector, IPacketSender sender)
{
    /// <summary>The blocks sent on each tree.</summary>
    private readonly int[] sent = new int[forest.Trees.Length];

    /// <summary>For each tree and slot, the block that has the credit, and the next part of its result.</summary>
    private readonly (int Block, int Part)?[,] awaited = new (int, int)?[
        Math.Min(forest.Trees.Length, call.Blocks), Math.Min(forest.Window, call.Blocks)];

    private int missing = call.Blocks;

    public bool IsDone => missing == 0;

    public void Start()
    {
        for (bool moved = true; moved;)
        {
            moved = false;
            for (int tree = 0; tree < sent.Length; tree++)
                moved |= TrySend(tree);
        }
    }

    /// <summary>Handles a packet, and ignores duplicates and the results of earlier calls.</summary>
    public void Receive(int from, in Packet packet)
    {
        packet.Check(forest.Members);
        int tree = forest.TreeOf(packet.Block), slot = forest.SlotOf(packet.Block);
        if (packet.Kind != PacketKind.Result || from != forest.Trees[tree].ParentOf(member))
            throw packet.Refuse($"member {member} got a {packet.Kind} from node {from}");
        if (packet.Call.Number >= call.Number && !call.Matches(packet.Call))
            throw packet.Refuse(AggregationException.Mismatch(member, call, from, packet.Call));
        if (packet.Call.Number < call.Number || awaited[tree, slot] != (packet.Block, packet.Part))
        {
            packet.Payload?.Release();
            return;
        }

        vector.Deliver(member, packet);
        awaited[tree, slot] = packet.HasMore ? (packet.Block, packet.Part + 1) : null;
        if (packet.HasMore)
            return;
        missing--;
        while (TrySend(tree))
        {
        }
    }

    private bool TrySend(int tree)
    {
        int stripes = sent.Length, count = (int)(((long)call.Blocks - tree + stripes - 1) / stripes);
        if (sent[tree] == count)
            return false;

        int block = Staggered(forest.Trees[tree], sent[tree], count) * stripes + tree;
        ref (int, int)? credit = ref awaited[tree, forest.SlotOf(block)];
        if (credit is not null)
            return false;

        credit = (block, 0);
        sent[tree]++;
        bool hasInput = call.HasInput(member);
        for (int part = 0, parts = hasInput ? vector.PartsOf(block) : 1; part < parts; part++)
        {
            var packet = new Packet(PacketKind.Contribution, call, block, hasInput ? vector.Read(block, part) : null);
            sender.Send(forest.Trees[tree].ParentOf(member), packet with { Part = part, HasMore = part < parts - 1 });
        }

        return true;
    }

    /// <summary>Rotating more than a window would deadlock: no block would have all its packets.</summary>
    private int Staggered(AggregationTree tree, int turn, int count)
    {
        int batch = Math.Clamp(forest.Stagger, 1, forest.Window), first = turn - turn % batch;
        int size = Math.Min(batch, count - first), parent = tree.ParentOf(member);
        long start = (long)tree.PlaceOf(member, parent) * size / tree.ChildrenOf(parent).Count;
        return first + (int)((turn - first + start) % size);
    }
}
