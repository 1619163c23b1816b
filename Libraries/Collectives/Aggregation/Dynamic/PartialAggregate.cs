namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>One attempt at a block, at one node: the sum so far, its contributors, and their senders.</summary>
internal sealed class PartialAggregate(AggregatedCall call, int block, int attempt, int members)
{
    private readonly ulong[] contributors = new ulong[MemberSet.WordsFor(members)];
    private readonly List<int> children = [];
    private Payload? sum;

    public int Attempt => attempt;

    /// <summary>The nodes to which the result goes.</summary>
    public IReadOnlyList<int> Children => children;

    /// <summary>Whether every member has contributed but the leader, whose data is never sent.</summary>
    public bool IsFull => Count == members - 1;

    private int Count { get; set; }

    /// <summary>Rejects a contribution that names no member, an unknown one or the leader.</summary>
    public static void Check(in Packet packet, DynamicSettings settings)
    {
        if (!packet.Contributors.IsWithin(settings.Members)
            || packet.Contributors.Contains(settings.LeaderOf(packet.Call, packet.Block)))
            throw packet.Refuse($"block {packet.Block} came with impossible contributors");
    }

    public void Match(int node, int from, in Packet packet)
    {
        if (call.Matches(packet.Call))
            return;
        int first = children.Count > 0 ? children[0] : node;
        throw packet.Refuse(AggregationException.Mismatch(first, call, from, packet.Call));
    }

    public void AddChild(int child)
    {
        if (!children.Contains(child))
            children.Add(child);
    }

    /// <summary>Drops a packet that holds any member's data a second time, which a mere count would miss.</summary>
    public void Add(in Packet packet)
    {
        int added = packet.Contributors.AddTo(contributors);
        Count += added;
        if (added == 0)
            packet.Payload?.Release();
        else
            sum = call.Combine(TakeSum(), packet.Payload);
    }

    public Payload? TakeSum()
    {
        (Payload? taken, sum) = (sum, null);
        return taken;
    }

    /// <summary>Returns the sum as one packet. Nothing may be added afterwards.</summary>
    public Packet Flush() =>
        new(PacketKind.Contribution, call, block, TakeSum()) { Attempt = attempt, Contributors = new(contributors) };

    /// <summary>Drops the sum, and tells the aggregators below that no result will come.</summary>
    public void Abandon(IPacketSender sender)
    {
        TakeSum()?.Release();
        foreach (int child in children.Where(child => child >= members))
            sender.Send(child, new Packet(PacketKind.Release, call, block) { Attempt = attempt });
    }
}
