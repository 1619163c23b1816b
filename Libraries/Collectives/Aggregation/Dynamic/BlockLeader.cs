namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>A member's work on the blocks that it leads: it sums them, sends them back, and recovers them.</summary>
/// <remarks>Packets may be for a call that the member has not made yet.</remarks>
internal sealed class BlockLeader(
    DynamicSettings settings, int member, IRouter router, IPacketSender sender) : IDisposable
{
    // One window is open and one is kept for resending, and both may reach into the next call.
    private const int MaxWindows = 4;

    private readonly Dictionary<BlockId, LedBlock> ledBlocks = [];

    /// <summary>All members have the results of all blocks before this.</summary>
    private BlockId horizon = new(long.MinValue, 0);

    public int LiveBlocks => ledBlocks.Count;

    public long Redos { get; private set; }

    /// <summary>Takes a contribution or a bypass. Packets of old attempts are dropped.</summary>
    public void Add(int from, in Packet packet)
    {
        PartialAggregate.Check(packet, settings);
        if (packet.Kind == PacketKind.Bypass && packet.Ports is not [_])
            throw packet.Refuse($"a bypass of block {packet.Block} named no port");
        if (Find(from, packet) is not { Result: null } led || led.Aggregate.Attempt != packet.Attempt)
        {
            packet.Payload?.Release();
            var release = new Packet(PacketKind.Release, packet.Call, packet.Block) { Attempt = packet.Attempt };
            if (settings.IsAggregator(from))
                sender.Send(from, release);
            return;
        }

        if (packet.Kind == PacketKind.Bypass)
            led.Bypassed.Add((from, packet.Ports![0]));
        else
            led.Aggregate.AddChild(from);
        led.Aggregate.Add(packet);
    }

    /// <summary>Resends a finished block, or restarts an unfinished one unless that is already ordered.</summary>
    public void Answer(int from, in Packet ask)
    {
        LedBlock? led = Find(from, ask);
        if (led is { Result: { } result })
        {
            sender.Send(from, result.Share());
        }
        else if (led?.Aggregate.Attempt == ask.Attempt && ask.Attempt < settings.Attempts)
        {
            Redos++;
            led.Aggregate.Abandon(sender);
            ledBlocks[ask.Id] =
                new LedBlock(new PartialAggregate(ask.Call, ask.Block, ask.Attempt + 1, settings.Members));
            for (int other = 0; other < settings.Members; other++)
            {
                if (other != member)
                    sender.Send(other, new Packet(PacketKind.Redo, ask.Call, ask.Block) { Attempt = ask.Attempt + 1 });
            }
        }
    }

    /// <summary>Once all others have contributed, adds the member's data, and sends and returns the result.</summary>
    public Packet? TryComplete(AggregatedCall call, int block, IVector vector)
    {
        LedBlock led = Find(member, new Packet(PacketKind.Contribution, call, block))!;
        if (!led.Aggregate.IsFull)
            return null;

        Payload? own = call.HasInput(member) ? vector.Read(block, 0) : null;
        var result = new Packet(PacketKind.Result, call, block, call.Combine(led.Aggregate.TakeSum(), own))
        {
            Attempt = led.Aggregate.Attempt,
            Advice = router.Advise(call, block),
        };

        // A reduce sends only empty results, which free the slots and return the credits.
        Packet down = call.Collective == Collective.Reduce ? result with { Payload = null } : result.Share();
        led.Result = down;
        foreach (int child in led.Aggregate.Children)
            sender.Send(child, down.Share());
        foreach (IGrouping<int, int> ports in led.Bypassed.GroupBy(each => each.Aggregator, each => each.Port))
            sender.Send(ports.Key, down.Share() with { Kind = PacketKind.Restore, Ports = [.. ports] });

        // No member could send this block before it had the results of the blocks a window earlier.
        ForgetBefore(new BlockId(call.Number, block - settings.Window + 1));
        return result;
    }

    public void ForgetBefore(BlockId first)
    {
        if (!horizon.IsBefore(first))
            return;
        horizon = first;
        foreach ((BlockId id, LedBlock led) in ledBlocks)
        {
            if (!id.IsBefore(first))
                continue;
            ledBlocks.Remove(id);
            led.Aggregate.TakeSum()?.Release();
            led.Result?.Payload?.Release();
        }
    }

    public void Dispose() => ForgetBefore(new BlockId(long.MaxValue, int.MaxValue));

    private LedBlock? Find(int from, in Packet packet)
    {
        if (settings.LeaderOf(packet.Call, packet.Block) != member)
            throw packet.Refuse($"member {member} got block {packet.Block}, which it does not lead");
        if (packet.Id.IsBefore(horizon))
            return null;
        if (ledBlocks.TryGetValue(packet.Id, out LedBlock? led))
        {
            led.Aggregate.Match(member, from, packet);
            return led;
        }

        return ledBlocks.Count < MaxWindows * settings.Window
            ? ledBlocks[packet.Id] =
                new LedBlock(new PartialAggregate(packet.Call, packet.Block, attempt: 0, settings.Members))
            : throw packet.Refuse(AggregationException.OverQuota(packet, settings.Window));
    }

    private sealed class LedBlock(PartialAggregate aggregate)
    {
        public PartialAggregate Aggregate => aggregate;

        /// <summary>The edges of the tree that no aggregator remembers.</summary>
        public HashSet<(int Aggregator, int Port)> Bypassed { get; } = [];

        /// <summary>The result, which is kept for members whose copy is lost.</summary>
        public Packet? Result { get; set; }
    }
}
