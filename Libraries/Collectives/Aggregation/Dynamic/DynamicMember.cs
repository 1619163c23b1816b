namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>A member's end of dynamic trees, for all calls of a communicator, one after another.</summary>
/// <remarks>
/// The member must be given packets even between calls, since other members may be ahead. Packets between two members
/// must not be lost, but those through aggregators may be. It is not thread-safe.
/// </remarks>
internal sealed class DynamicMember(DynamicSettings settings, int member, IRouter router, ITimedPacketSender sender)
    : IDisposable
{
    private const int Coordinator = 0;

    private readonly BlockLeader leader = new(settings, member, router, sender);
    private readonly DeadlineTimer timer = new(sender);
    private readonly BlockState[] states = new BlockState[settings.Window];

    /// <summary>The attempts that leaders have ordered for blocks not yet sent.</summary>
    private readonly Dictionary<BlockId, int> ordered = [];

    private AggregatedCall? call;
    private IVector? vector;
    private int oldest, next, membersDone;
    private Phase phase;

    private enum Phase
    {
        Idle,
        Exchanging,
        Closing,
        Disposed,
    }

    /// <summary>Whether the latest call has ended. The driver checks this after each event.</summary>
    public bool IsDone => phase == Phase.Idle;

    /// <summary>The number of blocks that this member holds as their leader.</summary>
    public int LiveBlocks => leader.LiveBlocks;

    /// <summary>How often this member has restarted a block.</summary>
    public long Redos => leader.Redos;

    public void Start(AggregatedCall newCall, IVector newVector)
    {
        if (!IsDone || newCall.Sparse is not null)
            throw new InvalidOperationException("Dynamic trees serve dense calls, one at a time.");
        (call, vector, oldest, next, phase) = (newCall, newVector, 0, 0, Phase.Exchanging);
        Advance();
    }

    /// <summary>Handles a packet. Throws <see cref="AggregationException"/>, or whatever an operator throws.</summary>
    public void Receive(int from, in Packet packet)
    {
        packet.Check(settings.Members);
        switch (packet.Kind)
        {
            case var _ when phase == Phase.Disposed:
                packet.Payload?.Release();
                break;
            case PacketKind.Contribution or PacketKind.Bypass:
                leader.Add(from, packet);
                if (Awaits(packet.Id))
                    TryComplete(packet.Block);
                break;
            case PacketKind.Result when settings.LeaderOf(packet.Call, packet.Block) != member:
                Accept(from, packet);
                break;
            case PacketKind.Ask when packet.Payload is null:
                leader.Answer(from, packet);
                break;
            case PacketKind.Redo when packet.Payload is null:
                Redo(packet);
                break;
            case PacketKind.Done when packet.Payload is null && packet.Call.Number == call?.Number:
                CountDone();
                break;
            case PacketKind.Closed when packet.Payload is null && phase == Phase.Closing:
                Close();
                break;
            default:
                throw packet.Refuse($"member {member} got a {packet.Kind} from node {from}");
        }

        Advance();
    }

    /// <summary>
    /// Asks at once for the blocks that were sent to a dead aggregator, which the router must already know of. Null
    /// asks for all awaited blocks, for when the aggregator may have been further up.
    /// </summary>
    public void Recover(int? aggregator)
    {
        for (int block = oldest; phase == Phase.Exchanging && block < next; block++)
        {
            if (aggregator is null || StateOf(block).Hop == aggregator)
                Ask(block);
        }
    }

    public void OnTimer()
    {
        timer.Reset();
        for (int block = oldest; phase == Phase.Exchanging && block < next; block++)
        {
            if (StateOf(block).AskAt <= sender.Now)
                Ask(block);
            else if (StateOf(block).AskAt is { } time)
                timer.FireBy(time);
        }
    }

    public void Dispose()
    {
        (phase, vector) = (Phase.Disposed, null);
        leader.Dispose();
    }

    private ref BlockState StateOf(int block) => ref states[block % states.Length];

    private bool Awaits(BlockId id) =>
        phase == Phase.Exchanging && id.Call == call!.Number && id.Block >= oldest && id.Block < next
        && StateOf(id.Block).IsAwaited;

    private void Advance()
    {
        while (phase == Phase.Exchanging)
        {
            if (oldest < next && !StateOf(oldest).IsAwaited)
                oldest++;
            else if (oldest == call!.Blocks)
                Finish();
            else if (next < call.Blocks && next - oldest < settings.Window)
                SendNext();
            else
                return;
        }
    }

    private void SendNext()
    {
        ordered.Remove(new BlockId(call!.Number, next), out int attempt);
        Send(next++, attempt);
    }

    private void Send(int block, int attempt)
    {
        int target = settings.LeaderOf(call!, block);
        ref BlockState state = ref StateOf(block);
        state = new BlockState { IsAwaited = true, Attempt = attempt };
        if (target == member)
        {
            TryComplete(block);
            return;
        }

        Payload? payload = call!.HasInput(member) ? vector!.Read(block, 0) : null;
        if (attempt < settings.Attempts && router.NextHop(target, block) is var hop && hop != target)
        {
            (state.Hop, target) = (hop, hop);
            state.AskAt = sender.Now + Math.ScaleB(settings.ResultTimeout, attempt);
            timer.FireBy(state.AskAt.Value);
        }

        sender.Send(
            target,
            new Packet(PacketKind.Contribution, call, block, payload)
            {
                Attempt = attempt,
                Contributors = MemberSet.Of(member),
            });
    }

    private void TryComplete(int block)
    {
        if (leader.TryComplete(call!, block, vector!) is { } result)
            Accept(member, result);
    }

    private void Accept(int from, in Packet result)
    {
        // A result can come twice: its port may be both remembered and restored, or the leader was asked.
        if (!Awaits(result.Id))
        {
            result.Payload?.Release();
            return;
        }

        if (!call!.Matches(result.Call))
            throw result.Refuse(AggregationException.Mismatch(member, call, from, result.Call));
        StateOf(result.Block) = default;
        router.Follow(call, result.Block, result.Advice);
        vector!.Deliver(member, result);
    }

    /// <summary>Asks the leader for a result. Once is enough: the leader sends it, or orders a redo.</summary>
    private void Ask(int block)
    {
        ref BlockState state = ref StateOf(block);
        if (state.AskAt is null)
            return;
        state.AskAt = null;
        var ask = new Packet(PacketKind.Ask, call!, block) { Attempt = state.Attempt };
        sender.Send(settings.LeaderOf(call!, block), ask);
    }

    private void Redo(in Packet order)
    {
        if (Awaits(order.Id) && order.Attempt > StateOf(order.Block).Attempt)
        {
            Send(order.Block, order.Attempt);
        }
        else if (call is null || !order.Id.IsBefore(new BlockId(call.Number, next)))
        {
            if (ordered.Count > 2 * settings.Window)
                throw AggregationException.OverQuota(order, settings.Window);
            ordered[order.Id] = Math.Max(order.Attempt, ordered.GetValueOrDefault(order.Id));
        }
    }

    private void Finish()
    {
        vector = null;
        leader.ForgetBefore(new BlockId(call!.Number, call.Blocks - settings.Window));
        phase = settings.ClosesWithBarrier ? Phase.Closing : Phase.Idle;
        if (phase == Phase.Closing && member == Coordinator)
            CountDone();
        else if (phase == Phase.Closing)
            sender.Send(Coordinator, new Packet(PacketKind.Done, call, 0));
    }

    private void CountDone()
    {
        if (++membersDone < settings.Members)
            return;
        membersDone = 0;
        for (int other = 1; other < settings.Members; other++)
            sender.Send(other, new Packet(PacketKind.Closed, call!, 0));
        Close();
    }

    private void Close()
    {
        leader.ForgetBefore(new BlockId(call!.Number, call.Blocks));
        phase = Phase.Idle;
    }

    /// <summary>A block in the window. Only one that went through an aggregator has a hop and a time to ask.</summary>
    private record struct BlockState(bool IsAwaited, int Attempt, int? Hop, double? AskAt);
}
