namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>One aggregator's part in the dynamic trees of a communicator, for all its calls.</summary>
/// <remarks>
/// The aggregator combines the packets of a block that come within the timer, forwards the sum, and remembers the way
/// back. Slots are taken on demand, and each holds one payload at most. It is not thread-safe: for more cores, run one
/// for each, and distribute the packets by block.
/// </remarks>
internal sealed class DynamicAggregator(
    DynamicSettings settings, int node, int slots, IRouter router, ITimedPacketSender sender) : IDisposable
{
    private readonly Dictionary<(BlockId Id, int Attempt), DynamicSlot> table = [];
    private readonly Queue<DynamicSlot> timers = [];
    private readonly DeadlineTimer timer = new(sender);
    private double nextSweep = double.PositiveInfinity;
    private bool disposed;

    public int LiveBlocks => table.Count;

    /// <summary>The packets that found all slots taken.</summary>
    public long Collisions { get; private set; }

    /// <summary>The packets that came after their block's timer.</summary>
    public long Stragglers { get; private set; }

    /// <summary>Handles a packet. Throws <see cref="AggregationException"/>, or whatever an operator throws.</summary>
    public void Receive(int from, in Packet packet)
    {
        packet.Check(settings.Members);
        switch (packet.Kind)
        {
            case var _ when disposed:
                packet.Payload?.Release();
                break;
            case PacketKind.Contribution:
                Gather(from, packet);
                break;
            case PacketKind.Result:
                CopyDown(packet, Free(packet)?.Children ?? []);
                break;
            case PacketKind.Restore when packet.Ports is { } ports:
                CopyDown(packet with { Kind = PacketKind.Result, Ports = null }, ports);
                break;
            case PacketKind.Release when packet.Payload is null:
                Free(packet)?.Abandon(sender);
                break;
            default:
                throw packet.Refuse($"aggregator {node} got a {packet.Kind} from node {from}");
        }
    }

    public void OnTimer()
    {
        timer.Reset();
        while (timers.TryPeek(out DynamicSlot? slot)
            && (!slot.IsGathering || slot.Opened + settings.Timer <= sender.Now))
            Flush(timers.Dequeue());
        if (nextSweep <= sender.Now)
            Sweep();
        SetTimer();
    }

    public void Dispose()
    {
        disposed = true;
        foreach (DynamicSlot slot in table.Values)
            slot.Close();
        table.Clear();
        timers.Clear();
    }

    private void Gather(int from, in Packet packet)
    {
        PartialAggregate.Check(packet, settings);
        int leader = settings.LeaderOf(packet.Call, packet.Block);
        if ((table.GetValueOrDefault((packet.Id, packet.Attempt)) ?? TryOpen(packet)) is not { } slot)
        {
            Collisions++;
            sender.Send(leader, packet with { Kind = PacketKind.Bypass, Ports = [from] });
            return;
        }

        slot.Aggregate.Match(node, from, packet);
        slot.Aggregate.AddChild(from);
        if (!slot.IsGathering)
        {
            Stragglers++;
            sender.Send(router.NextHop(leader, packet.Block), packet);
            return;
        }

        slot.Aggregate.Add(packet);
        if (slot.Aggregate.IsFull || settings.Timer == 0)
            Flush(slot);
    }

    private DynamicSlot? TryOpen(in Packet packet)
    {
        if (table.Count >= slots)
            return null;

        while (timers.TryPeek(out DynamicSlot? first) && !first.IsGathering)
            timers.Dequeue();
        var slot = new DynamicSlot(
            new PartialAggregate(packet.Call, packet.Block, packet.Attempt, settings.Members), sender.Now);
        table.Add((packet.Id, packet.Attempt), slot);
        timers.Enqueue(slot);
        nextSweep = Math.Min(nextSweep, sender.Now + settings.Expiry);
        SetTimer();
        return slot;
    }

    private void Flush(DynamicSlot slot)
    {
        if (!slot.IsGathering)
            return;
        slot.IsGathering = false;
        Packet partial = slot.Aggregate.Flush();
        sender.Send(router.NextHop(settings.LeaderOf(partial.Call, partial.Block), partial.Block), partial);
    }

    /// <summary>Frees a slot. Returns null for a second result, as when a straggler took another parent.</summary>
    private PartialAggregate? Free(in Packet packet)
    {
        if (!table.Remove((packet.Id, packet.Attempt), out DynamicSlot? slot))
            return null;
        slot.Close();
        return slot.Aggregate;
    }

    private void CopyDown(in Packet result, IReadOnlyList<int> children)
    {
        for (int i = 0; i < children.Count; i++)
            sender.Send(children[i], result.Share());
        result.Payload?.Release();
    }

    /// <summary>Frees the slots whose result or release was lost with another aggregator.</summary>
    private void Sweep()
    {
        foreach (((BlockId, int) key, DynamicSlot slot) in table)
        {
            if (slot.Opened + settings.Expiry <= sender.Now && table.Remove(key))
                slot.Close();
        }

        nextSweep = table.Count == 0 ? double.PositiveInfinity : sender.Now + settings.Expiry;
    }

    private void SetTimer() =>
        timer.FireBy(
            timers.TryPeek(out DynamicSlot? first) ? Math.Min(first.Opened + settings.Timer, nextSweep) : nextSweep);

    private sealed class DynamicSlot(PartialAggregate aggregate, double opened)
    {
        public PartialAggregate Aggregate => aggregate;

        public double Opened => opened;

        public bool IsGathering { get; set; } = true;

        public void Close()
        {
            IsGathering = false;
            aggregate.TakeSum()?.Release();
        }
    }
}
