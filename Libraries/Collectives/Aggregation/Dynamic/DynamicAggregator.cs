namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>One aggregator's part in the dynamic trees of a communicator, for all its calls.</summary>
/// <remarks>
/// It combines what comes of a block within the timer, passes that on, and remembers the way back. Slots are taken on
/// demand; each holds one payload at most. One thread at a time may use it: for more cores, run one for each, and
/// deal out the packets by block.
/// </remarks>
internal sealed class DynamicAggregator(
    DynamicSettings settings, int node, int slots, IRouter router, ITimedOutlet outlet) : IDisposable
{
    private readonly Dictionary<(BlockId Id, int Attempt), Slot> table = [];
    private readonly Queue<Slot> timers = [];
    private readonly Alarm alarm = new(outlet);
    private double nextSweep = double.PositiveInfinity;
    private bool disposed;

    public int LiveBlocks => table.Count;

    /// <summary>The packets that found all slots taken.</summary>
    public long Collisions { get; private set; }

    /// <summary>The packets that came after their block's timer.</summary>
    public long Stragglers { get; private set; }

    /// <summary>Besides <see cref="AggregationException"/>, it throws what an operator throws.</summary>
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
                Free(packet)?.Abandon(outlet);
                break;
            default:
                throw packet.Refuse($"aggregator {node} got a {packet.Kind} from node {from}");
        }
    }

    public void Wake()
    {
        alarm.Reset();
        while (timers.TryPeek(out Slot? slot) && (!slot.IsGathering || slot.Opened + settings.Timer <= outlet.Now))
            Flush(timers.Dequeue());
        if (nextSweep <= outlet.Now)
            Sweep();
        SetAlarm();
    }

    public void Dispose()
    {
        disposed = true;
        foreach (Slot slot in table.Values)
            slot.Close();
        table.Clear();
        timers.Clear();
    }

    private void Gather(int from, in Packet packet)
    {
        Gathering.Check(packet, settings);
        int leader = settings.LeaderOf(packet.Call, packet.Block);
        if ((table.GetValueOrDefault((packet.Id, packet.Attempt)) ?? TryOpen(packet)) is not { } slot)
        {
            Collisions++;
            outlet.Send(leader, packet with { Kind = PacketKind.Bypass, Ports = [from] });
            return;
        }

        slot.Gathering.Match(node, from, packet);
        slot.Gathering.Adopt(from);
        if (!slot.IsGathering)
        {
            Stragglers++;
            outlet.Send(router.NextHop(leader, packet.Block), packet);
            return;
        }

        slot.Gathering.Add(packet);
        if (slot.Gathering.IsFull || settings.Timer == 0)
            Flush(slot);
    }

    private Slot? TryOpen(in Packet packet)
    {
        if (table.Count >= slots)
            return null;

        while (timers.TryPeek(out Slot? first) && !first.IsGathering)
            timers.Dequeue();
        var slot = new Slot(new Gathering(packet.Call, packet.Block, packet.Attempt, settings.Members), outlet.Now);
        table.Add((packet.Id, packet.Attempt), slot);
        timers.Enqueue(slot);
        nextSweep = Math.Min(nextSweep, outlet.Now + settings.Expiry);
        SetAlarm();
        return slot;
    }

    private void Flush(Slot slot)
    {
        if (!slot.IsGathering)
            return;
        slot.IsGathering = false;
        Packet partial = slot.Gathering.Flush();
        outlet.Send(router.NextHop(settings.LeaderOf(partial.Call, partial.Block), partial.Block), partial);
    }

    /// <summary>Null for a second result, which comes if a straggler took another parent.</summary>
    private Gathering? Free(in Packet packet)
    {
        if (!table.Remove((packet.Id, packet.Attempt), out Slot? slot))
            return null;
        slot.Close();
        return slot.Gathering;
    }

    private void CopyDown(in Packet result, IReadOnlyList<int> children)
    {
        for (int i = 0; i < children.Count; i++)
            outlet.Send(children[i], result.Share());
        result.Payload?.Release();
    }

    /// <summary>Frees the slots whose result or release died with another aggregator.</summary>
    private void Sweep()
    {
        foreach (((BlockId, int) key, Slot slot) in table)
        {
            if (slot.Opened + settings.Expiry <= outlet.Now && table.Remove(key))
                slot.Close();
        }

        nextSweep = table.Count == 0 ? double.PositiveInfinity : outlet.Now + settings.Expiry;
    }

    private void SetAlarm() =>
        alarm.RingBy(timers.TryPeek(out Slot? first) ? Math.Min(first.Opened + settings.Timer, nextSweep) : nextSweep);

    private sealed class Slot(Gathering gathering, double opened)
    {
        public Gathering Gathering => gathering;

        public double Opened => opened;

        public bool IsGathering { get; set; } = true;

        public void Close()
        {
            IsGathering = false;
            gathering.TakeSum()?.Release();
        }
    }
}
