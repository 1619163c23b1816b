using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Lets a rank leave without waiting for slower ranks, and without losing what it has sent.</summary>
/// <remarks>
/// A leaving rank publishes how much it has sent to each agent. Those agents acknowledge once all of that has arrived
/// and matched. So a rank that only ever sent still learns of a mismatch, and its data outlives it. An agent passes
/// signals on until its last rank has closed. It then publishes its departure, and the overlay closes the gap.
/// </remarks>
internal sealed class CloseProtocol(
    TimeProvider time, MembershipView membership, Overlay overlay, SignalRouter router, Publisher publisher,
    FailureReporter failures, SendQueues queues)
{
    /// <summary>An agent that has not answered a close after this long has forgotten the communicator.</summary>
    private static readonly TimeSpan Timeout = TimeSpan.FromMinutes(1);

    private readonly Roster roster = membership.Roster;
    private readonly Dictionary<int, ClosingRank> closing = [];
    private readonly long[] trafficFrom = new long[membership.Roster.Size];

    // For each agent, the collectives in which it has said that it needs no more help.
    private readonly Dictionary<int, long> finished = [];
    private long heldFrom = long.MaxValue;
    private long lastLeftAt;
    private bool isDeparting;

    /// <summary>Raised for every rank that leaves, on this agent or another.</summary>
    public event Action<Farewell>? RankLeft;

    /// <summary>Whether a rank waits for all agents, since any of them may <see cref="Hold"/> it.</summary>
    public bool AwaitsAll { get; set; }

    /// <summary>Where all agents are neighbours, all acknowledge. Otherwise that would take n² messages.</summary>
    private bool AwaitsHolds => AwaitsAll && !overlay.IsComplete;

    /// <summary>Announces that a local rank leaves, after some number of collectives.</summary>
    public void Leave(int rank, long operations, bool isLost, Action onClosed)
    {
        var farewell = new Farewell { Rank = (uint)rank, Operations = (ulong)operations, Lost = isLost };
        foreach (((_, int agent), long traffic) in queues.Traffic.Where(each => each.Key.Rank == rank))
            farewell.TrafficTo.Add((uint)agent, (ulong)traffic);

        int[] active = [.. roster.Peers.Where(agent => membership.IsActive(agent) && overlay.Contains(agent))];
        closing[rank] = new ClosingRank(
            operations,
            Acks: [.. active.Where(agent => IsAcknowledged(farewell, agent))],
            Holds: [.. active.Where(agent => AwaitsHolds && finished.GetValueOrDefault(agent) < operations)],
            onClosed);
        lastLeftAt = time.GetTimestamp();
        publisher.Publish(new SignalRequest { Farewell = farewell });
        OnFarewell(farewell);
    }

    public void OnFarewell(Farewell farewell)
    {
        membership.Add(farewell);
        RankLeft?.Invoke(farewell);
        CountArrival((int)farewell.Rank, traffic: 0);
    }

    public void OnAck(int agent, FarewellAck ack)
    {
        closing.GetValueOrDefault((int)ack.Rank)?.Acks.Remove(agent);
        EndCloses();
    }

    public void OnFinished(int agent, long operations)
    {
        finished[agent] = operations;
        foreach (ClosingRank rank in closing.Values.Where(rank => rank.Operations <= operations))
            rank.Holds.Remove(agent);
        EndCloses();
    }

    /// <summary>The traffic that has arrived from a rank.</summary>
    public long TrafficFrom(int rank) => trafficFrom[rank];

    /// <summary>Counts a frame from a rank, once the frame has been checked.</summary>
    public void CountArrival(int rank, long traffic)
    {
        trafficFrom[rank] += traffic;
        if (membership.Draining.Count == 0 || !membership.Draining.Contains(rank) || failures.IsFailing)
            return;
        (Farewell farewell, int agent) = (membership.Left(rank)!, roster.AgentOf(rank));
        if ((ulong)trafficFrom[rank] < farewell.TrafficTo.GetValueOrDefault((uint)roster.Self)
            || (agent != roster.Self && (long)farewell.Operations >= heldFrom))
            return;

        membership.MarkDrained(rank);
        if (agent != roster.Self)
            Acknowledge(agent, farewell);
        if (membership.IsActive(agent))
            EndCloses();
        else
            StopAwaiting(agent);
    }

    /// <summary>Keeps the ranks that made a collective from leaving, since their agents may have to serve it.</summary>
    public void Hold(long operation) => heldFrom = operation;

    public void Release()
    {
        heldFrom = long.MaxValue;
        foreach (int rank in membership.Draining.Count == 0 ? [] : membership.Draining.ToArray())
            CountArrival(rank, traffic: 0);
    }

    /// <summary>Lets local ranks close without an agent's word.</summary>
    public void StopAwaiting(int agent)
    {
        foreach (ClosingRank rank in closing.Values)
        {
            rank.Acks.Remove(agent);
            rank.Holds.Remove(agent);
        }
        EndCloses();
    }

    public void Tick()
    {
        if (closing.Count > 0 && time.GetElapsedTime(lastLeftAt) >= Timeout)
            GiveUp();
    }

    /// <summary>Closes the ranks that have left, at once. If those are all, the others find this agent lost.</summary>
    public void GiveUp()
    {
        if (failures.IsFailing && !isDeparting)
            return;
        publisher.PublishNow();
        if (membership.OpenLocalRanks == 0)
            router.SendToNeighbours(new SignalRequest { Resignation = new Resignation() });
        ClosingRank[] ranks = [.. closing.Values];
        closing.Clear();
        Array.ForEach(ranks, rank => rank.OnClosed());
    }

    /// <summary>Closes the ranks that wait for nothing more.</summary>
    public void EndCloses()
    {
        foreach ((int number, ClosingRank rank) in closing)
        {
            if (rank.Acks.Count > 0 || rank.Holds.Count > 0 || (failures.IsFailing && !isDeparting))
                continue;
            if ((closing.Count > 1 || membership.OpenLocalRanks > 0 || TryDepart()) && closing.Remove(number))
                rank.OnClosed();
        }
    }

    private bool IsAcknowledged(Farewell farewell, int agent) =>
        overlay.IsComplete || farewell.TrafficTo.ContainsKey((uint)agent);

    private void Acknowledge(int agent, Farewell farewell)
    {
        if (IsAcknowledged(farewell, roster.Self))
            router.Send(agent, new SignalRequest { FarewellAck = new FarewellAck { Rank = farewell.Rank } });
        if (AwaitsHolds && !isDeparting && finished.GetValueOrDefault(roster.Self) < (long)farewell.Operations)
        {
            finished[roster.Self] = (long)farewell.Operations;
            publisher.Publish(new SignalRequest { Finished = farewell.Operations });
        }
    }

    /// <summary>The process may exit once its last rank has closed, so the others must be sure to hear of it.</summary>
    private bool TryDepart()
    {
        if (!isDeparting)
            publisher.Publish(new SignalRequest { Departure = new Departure() });
        isDeparting = true;
        return publisher.IsConfirmed;
    }

    private sealed record ClosingRank(long Operations, HashSet<int> Acks, HashSet<int> Holds, Action OnClosed);
}
