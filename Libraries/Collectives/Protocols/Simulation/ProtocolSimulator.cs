using Tutti.Collectives.Planning;

namespace Tutti.Collectives.Protocols.Simulation;

/// <summary>Runs all ranks of a protocol once, under LogP and faults, until nothing more happens.</summary>
/// <remarks>Within a step, a rank sees arrivals first, then deaths, then its timer, and then its send slot.</remarks>
internal sealed class ProtocolSimulator<T>(IReadOnlyList<Protocol<T>> ranks, LogP model, Faults faults, ulong seed)
{
    public const int MaxMessages = 20_000_000, MaxUnderway = 4_000_000;

    private readonly Agenda<T> agenda = new();
    private readonly Port[] ports = new Port[ranks.Count];
    private readonly Dictionary<int, List<int>> watchers = [];
    private readonly List<int> watchersOfAll = [];
    private readonly ILookup<int, Flip> flips = faults.Flips.ToLookup(flip => flip.Rank);
    private Dice dice = new(seed, stream: -2);
    private long now, lastActivity, lastDelivery;
    private int messages, payloads, reports, underway, longestChain;

    /// <summary>Applies a flip, and returns the payload that travels.</summary>
    public Func<Flip, T?, T?> Damage { get; init; } = (_, payload) => payload;

    public IEnumerable<int> Survivors => Enumerable.Range(0, ports.Length).Where(rank => !ports[rank].IsDead);

    public int[] Sends => Array.ConvertAll(ports, port => port.Sends);

    /// <summary>All figures but those that need to know what the protocol is for.</summary>
    /// <exception cref="PlanningException">There are too many messages.</exception>
    public Observation Run()
    {
        Begin();
        foreach ((long time, Agenda<T>.Step step) in agenda.Steps())
        {
            now = time;
            while (Serve(step))
            {
            }
        }

        return new Observation(lastActivity, lastDelivery, longestChain, messages, payloads)
        {
            Missed = Survivors.Count(rank => ranks[rank].Verdict == Verdict.Pending),
            Failed = Survivors.Count(rank => ranks[rank].Verdict == Verdict.Failed),
        };
    }

    private static PlanningException TooLarge(string what) =>
        new($"A run has {what}, which is the simulator's limit. Use fewer ranks.");

    private void Begin()
    {
        foreach ((int rank, int sends) in faults.Deaths)
        {
            (ports[rank].LastSend, watchers[rank]) = (sends, []);
            if (sends == 0)
                Kill(rank);
        }

        foreach (int rank in Survivors)
        {
            Notice(rank);
            if (watchers.Count == 0)
                continue;
            IEnumerable<int>? watched = ranks[rank].Watched;
            if (watched is null)
                watchersOfAll.Add(rank);
            foreach (int peer in watched?.Where(watchers.ContainsKey).Distinct() ?? [])
                watchers[peer].Add(rank);
        }
    }

    private bool Serve(Agenda<T>.Step step)
    {
        if (step.Arrivals.TryDequeue(out (int Rank, int Chain, Message<T> Message) arrival))
            Arrive(arrival.Rank, arrival.Chain, arrival.Message);
        else if (step.Deaths.TryDequeue(out int dead))
            Report(dead);
        else if (step.Alarms.TryDequeue(out int sleeper))
            Wake(sleeper);
        else if (step.Slots.TryDequeue(out int sender))
            OfferSlot(sender);
        else
            return false;
        return true;
    }

    private void Arrive(int rank, int chain, in Message<T> message)
    {
        underway--;
        if (ports[rank].IsDead)
            return;
        ports[rank].Chain = Math.Max(ports[rank].Chain, chain);
        (lastActivity, longestChain) = (Math.Max(lastActivity, now), Math.Max(longestChain, chain));
        ranks[rank].Receive(message);
        Notice(rank);
    }

    private void Report(int dead)
    {
        if ((reports += watchersOfAll.Count) > MaxMessages)
            throw TooLarge($"over {MaxMessages:N0} reports of deaths");
        foreach (int rank in watchersOfAll.Concat(watchers[dead]).Where(rank => !ports[rank].IsDead))
        {
            ranks[rank].PeerDied(dead);
            Notice(rank);
        }
    }

    private void Wake(int rank)
    {
        if (ports[rank].IsDead || ports[rank].Alarm != now)
            return;
        ports[rank].Alarm = -1;
        ranks[rank].Wake();
        Notice(rank);
    }

    private void OfferSlot(int rank)
    {
        ref Port port = ref ports[rank];
        port.HasSlot = false;
        if (!ranks[rank].TrySend(out Message<T> message))
        {
            Notice(rank, offersSlot: false);
            return;
        }

        (port.Sends, port.SendFree) = (port.Sends + 1, now + model.Pace);
        Transmit(rank, message);
        if (port.Sends == port.LastSend)
            Kill(rank);
        else
            Notice(rank);
    }

    private void Transmit(int rank, Message<T> message)
    {
        if (++messages > MaxMessages || underway > MaxUnderway)
            throw TooLarge($"over {MaxMessages:N0} messages, or over {MaxUnderway:N0} at once");

        payloads += message.Payload is null ? 0 : 1;
        lastActivity = Math.Max(lastActivity, now + model.Overhead);
        if (flips.Count > 0)
            message = Damaged(rank, message);
        ref Port receiver = ref ports[message.Peer];
        if (receiver.IsDead || (faults.Loss > 0 && dice.Fraction() < faults.Loss))
            return;

        // Every message takes equally long, so they reach a receiver in the order in which they are sent.
        long start = Math.Max(now + model.Overhead + model.Latency, receiver.ReceiveFree);
        long usable = start + model.Overhead;
        receiver.ReceiveFree = start + model.Pace;
        ports[rank].LastArrival = Math.Max(ports[rank].LastArrival, usable);
        agenda[usable].Arrivals.Enqueue((message.Peer, ports[rank].Chain + 1, message with { Peer = rank }));
        underway++;
    }

    private Message<T> Damaged(int rank, Message<T> message) => message with
    {
        Payload = flips[rank].Where(flip => flip.Send == ports[rank].Sends)
            .Aggregate(message.Payload, (payload, flip) => Damage(flip, payload)),
    };

    private void Kill(int rank)
    {
        ports[rank].IsDead = true;
        agenda[Math.Max(now + (faults.Detection ?? 10 * model.Hop), ports[rank].LastArrival)].Deaths.Enqueue(rank);
    }

    /// <summary>Follows up on an event of a rank.</summary>
    private void Notice(int rank, bool offersSlot = true)
    {
        ref Port port = ref ports[rank];
        Protocol<T> protocol = ranks[rank];
        if (protocol.TakeTimer() is { } delay)
            agenda[port.Alarm = now + delay].Alarms.Enqueue(rank);
        if (!port.HasEnded && protocol.Verdict != Verdict.Pending)
            (port.HasEnded, lastDelivery, lastActivity) = (true, now, Math.Max(lastActivity, now));
        if (offersSlot && !port.HasSlot)
        {
            port.HasSlot = true;
            agenda[Math.Max(now, port.SendFree)].Slots.Enqueue(rank);
        }
    }

    private struct Port
    {
        public long SendFree, ReceiveFree, LastArrival, Alarm;
        public int Sends, LastSend, Chain;
        public bool HasSlot, HasEnded, IsDead;
    }
}
