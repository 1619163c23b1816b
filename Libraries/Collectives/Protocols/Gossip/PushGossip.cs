namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>Gossip in rounds, in each of which a rank pushes half of its mass to one other rank.</summary>
/// <param name="rank">This rank.</param>
/// <param name="pairing">The pairing, which is the same on all ranks.</param>
/// <param name="period">
/// The ticks in a round, where messages may be lost. If it is null, a round ends when all its messages have come, and
/// they are taken in a fixed order, so the result does not depend on timing.
/// </param>
internal abstract class PushGossip(int rank, Pairing pairing, long? period) : AveragingProtocol
{
    protected const int RoundMessage = 0, RepairMessage = 1;

    private readonly List<Message<byte[]>> early = [];
    private HashSet<int>? dead;
    private int round, source = Pairing.None;
    private bool hasPushed;

    public override IEnumerable<int> Watched => pairing.Partners(rank);

    public override int? Awaited => source == Pairing.None ? null : source;

    public sealed override bool TrySend(out Message<byte[]> message)
    {
        while (!TryRepair(out message))
        {
            if (round == pairing.Rounds)
            {
                if (Status == ProtocolStatus.Pending)
                    Deliver(Estimate());
                return false;
            }

            if (!hasPushed && BeginRound() is var target and not Pairing.None && !IsDead(target))
            {
                message = new(target, new(RoundMessage, round), Push(target));
                return true;
            }

            if (period is not null)
                return false;
            if (TakeNext())
                continue;
            if (source != Pairing.None)
                return false;
            EndRound();
        }

        return true;
    }

    public sealed override void Receive(in Message<byte[]> message)
    {
        if (period is null && message.Header.Kind == RoundMessage)
            early.Add(message);
        else if (message.Payload is [_, ..] payload)
            Take(message.Peer, payload);
    }

    public override void PeerDied(int peer)
    {
        (dead ??= []).Add(peer);
        early.RemoveAll(message => message.Peer == peer);
    }

    public sealed override void OnTimer() => EndRound();

    /// <summary>The payload for this round's target, or null to send an empty message.</summary>
    protected abstract byte[]? Push(int target);

    protected abstract void Take(int sender, byte[] payload);

    /// <summary>Gives a message that repairs a flow outside the rounds, if there is one.</summary>
    protected virtual bool TryRepair(out Message<byte[]> message) => NoMessage(out message);

    private bool IsDead(int peer) => dead?.Contains(peer) == true;

    private int BeginRound()
    {
        hasPushed = true;
        if (period is { } ticks)
            SetTimer(ticks);
        else
            source = pairing.FirstSource(rank, round);
        return pairing.Target(rank, round);
    }

    /// <summary>Takes the next sender's message, if it has come. Links keep order, so rounds do too.</summary>
    private bool TakeNext()
    {
        if (source == Pairing.None)
            return false;
        int index = 0;
        while (index < early.Count && early[index].Peer != source)
            index++;
        if (index < early.Count)
        {
            if (early[index].Payload is [_, ..] payload)
                Take(source, payload);
            early.RemoveAt(index);
        }
        else if (!IsDead(source))
        {
            return false;
        }

        source = pairing.NextSource(source, round);
        return true;
    }

    private void EndRound()
    {
        (round, hasPushed) = (round + 1, false);
        Observer?.Invoke(round);
    }
}
