using Tutti.Collectives;
using Tutti.Collectives.Protocols;
using Tutti.Planning;
using Tutti.Planning.Simulation;

namespace Tutti.Simulation.Protocols;

/// <summary>Runs all ranks of a protocol once, under LogP and faults, until nothing more happens.</summary>
/// <remarks>Within a step, a rank sees arrivals first, then deaths, then its timer, and then its send slot.</remarks>
internal sealed class ProtocolSimulator<T>(IReadOnlyList<Protocol<T>> ranks, LogP model, Faults faults, ulong seed)
{
    public const int MaxMessages = 20_000_000, MaxInFlight = 4_000_000;

    // Thousands of events share a time step, so only the steps are sorted.
    private readonly EventQueue<TimeStep> pending = new();
    private readonly Dictionary<long, TimeStep> stepAt = [];
    private readonly Stack<TimeStep> spareSteps = new();
    private readonly RankState[] states = new RankState[ranks.Count];
    private readonly Dictionary<int, List<int>> watchers = [];
    private readonly List<int> watchersOfAll = [];
    private readonly ILookup<int, BitFlip> flips = faults.Flips.ToLookup(flip => flip.Rank);
    private SplitMix64 random = new(seed, stream: -2);
    private long now, lastActivity, lastDelivery;
    private int messages, payloads, reports, inFlight, longestChain;

    /// <summary>Applies a flip, and returns the payload that travels.</summary>
    public Func<BitFlip, T?, T?> Damage { get; init; } = (_, payload) => payload;

    public IEnumerable<int> Survivors => Enumerable.Range(0, states.Length).Where(rank => !states[rank].IsDead);

    public int[] Sends => Array.ConvertAll(states, state => state.Sends);

    /// <summary>Runs the protocol, and returns the metrics that do not depend on what it computes.</summary>
    /// <exception cref="PlanningException">There are too many messages.</exception>
    public RunMetrics Run()
    {
        Begin();
        while (pending.TryTake(out TimeStep? step, out _))
        {
            now = (long)pending.Now;
            while (Serve(step))
            {
            }

            stepAt.Remove(now);
            spareSteps.Push(step);
        }

        return new RunMetrics(lastActivity, lastDelivery, longestChain, messages, payloads)
        {
            Missed = Survivors.Count(rank => ranks[rank].Status == ProtocolStatus.Pending),
            Failed = Survivors.Count(rank => ranks[rank].Status == ProtocolStatus.Failed),
        };
    }

    private static PlanningException TooLarge(string what) =>
        new($"A run has {what}, which is the simulator's limit. Use fewer ranks.");

    private void Begin()
    {
        foreach ((int rank, int sends) in faults.Deaths)
        {
            (states[rank].LastSend, watchers[rank]) = (sends, []);
            if (sends == 0)
                Kill(rank);
        }

        foreach (int rank in Survivors)
        {
            AfterEvent(rank);
            if (watchers.Count == 0)
                continue;
            IEnumerable<int>? watched = ranks[rank].Watched;
            if (watched is null)
                watchersOfAll.Add(rank);
            foreach (int peer in watched?.Where(watchers.ContainsKey).Distinct() ?? [])
                watchers[peer].Add(rank);
        }
    }

    private TimeStep At(long time)
    {
        if (!stepAt.TryGetValue(time, out TimeStep? step))
            pending.Post(time, stepAt[time] = step = spareSteps.Count > 0 ? spareSteps.Pop() : new([], [], [], []));
        return step;
    }

    private bool Serve(TimeStep step)
    {
        if (step.Arrivals.TryDequeue(out (int Rank, int Chain, Message<T> Message) arrival))
            Arrive(arrival.Rank, arrival.Chain, arrival.Message);
        else if (step.Deaths.TryDequeue(out int dead))
            Report(dead);
        else if (step.Timers.TryDequeue(out int timerOwner))
            FireTimer(timerOwner);
        else if (step.Slots.TryDequeue(out int sender))
            OfferSlot(sender);
        else
            return false;
        return true;
    }

    private void Arrive(int rank, int chain, in Message<T> message)
    {
        inFlight--;
        if (states[rank].IsDead)
            return;
        states[rank].Chain = Math.Max(states[rank].Chain, chain);
        (lastActivity, longestChain) = (Math.Max(lastActivity, now), Math.Max(longestChain, chain));
        ranks[rank].Receive(message);
        AfterEvent(rank);
    }

    private void Report(int dead)
    {
        if ((reports += watchersOfAll.Count) > MaxMessages)
            throw TooLarge($"over {MaxMessages:N0} reports of deaths");
        foreach (int rank in watchersOfAll.Concat(watchers[dead]).Where(rank => !states[rank].IsDead))
        {
            ranks[rank].PeerDied(dead);
            AfterEvent(rank);
        }
    }

    private void FireTimer(int rank)
    {
        if (states[rank].IsDead || states[rank].TimerAt != now)
            return;
        states[rank].TimerAt = -1;
        ranks[rank].OnTimer();
        AfterEvent(rank);
    }

    private void OfferSlot(int rank)
    {
        ref RankState state = ref states[rank];
        state.HasSlot = false;
        if (!ranks[rank].TrySend(out Message<T> message))
        {
            AfterEvent(rank, offersSlot: false);
            return;
        }

        (state.Sends, state.SendFree) = (state.Sends + 1, now + model.Pace);
        Transmit(rank, message);
        if (state.Sends == state.LastSend)
            Kill(rank);
        else
            AfterEvent(rank);
    }

    private void Transmit(int rank, Message<T> message)
    {
        if (++messages > MaxMessages || inFlight > MaxInFlight)
            throw TooLarge($"over {MaxMessages:N0} messages, or over {MaxInFlight:N0} at once");

        payloads += message.Payload is null ? 0 : 1;
        lastActivity = Math.Max(lastActivity, now + model.Overhead);
        if (flips.Count > 0)
            message = Damaged(rank, message);
        ref RankState receiver = ref states[message.Peer];
        if (receiver.IsDead || (faults.Loss > 0 && random.Fraction() < faults.Loss))
            return;

        // Every message takes equally long, so they reach a receiver in the order in which they are sent.
        long start = Math.Max(now + model.Overhead + model.Latency, receiver.ReceiveFree);
        long usable = start + model.Overhead;
        receiver.ReceiveFree = start + model.Pace;
        states[rank].LastArrival = Math.Max(states[rank].LastArrival, usable);
        At(usable).Arrivals.Enqueue((message.Peer, states[rank].Chain + 1, message with { Peer = rank }));
        inFlight++;
    }

    private Message<T> Damaged(int rank, Message<T> message) => message with
    {
        Payload = flips[rank].Where(flip => flip.Send == states[rank].Sends)
            .Aggregate(message.Payload, (payload, flip) => Damage(flip, payload)),
    };

    private void Kill(int rank)
    {
        states[rank].IsDead = true;
        At(Math.Max(now + (faults.Detection ?? 10 * model.Hop), states[rank].LastArrival)).Deaths.Enqueue(rank);
    }

    /// <summary>Schedules a rank's timer and next send slot after an event, and records when it ends.</summary>
    private void AfterEvent(int rank, bool offersSlot = true)
    {
        ref RankState state = ref states[rank];
        Protocol<T> protocol = ranks[rank];
        if (protocol.TakeTimer() is { } delay)
            At(state.TimerAt = now + delay).Timers.Enqueue(rank);
        if (!state.HasEnded && protocol.Status != ProtocolStatus.Pending)
            (state.HasEnded, lastDelivery, lastActivity) = (true, now, Math.Max(lastActivity, now));
        if (offersSlot && !state.HasSlot)
        {
            state.HasSlot = true;
            At(Math.Max(now, state.SendFree)).Slots.Enqueue(rank);
        }
    }

    /// <summary>The events of one time step. An arrival's chain counts the messages that have led to it.</summary>
    private sealed record TimeStep(
        Queue<(int Rank, int Chain, Message<T> Message)> Arrivals, Queue<int> Deaths, Queue<int> Timers,
        Queue<int> Slots);

    private struct RankState
    {
        public long SendFree, ReceiveFree, LastArrival, TimerAt;
        public int Sends, LastSend, Chain;
        public bool HasSlot, HasEnded, IsDead;
    }
}
