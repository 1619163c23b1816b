using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators;

/// <summary>Lets a rank leave without waiting for slower ranks, and without losing what it has sent.</summary>
/// <remarks>
/// A leaving rank tells each agent how much it has sent there. The agent acknowledges once all of that has arrived and
/// matched. So a rank that only ever sent still learns of a mismatch, and its data outlives it.
/// </remarks>
internal sealed class CloseProtocol(
    MembershipView membership, PeerSignals signals, FailureReporter failures, SendQueues queues)
{
    private readonly Roster roster = membership.Roster;
    private readonly Dictionary<int, (HashSet<int> Agents, Action OnClosed)> awaitedAcks = [];
    private readonly long[] trafficFrom = new long[membership.Roster.Size];
    private long heldFrom = long.MaxValue;

    /// <summary>Raised for every rank that leaves, on this agent or another.</summary>
    public event Action<Farewell>? RankLeft;

    /// <summary>The agents whose acknowledgement some local rank waits for.</summary>
    public IEnumerable<int> AwaitedAgents => awaitedAcks.Values.SelectMany(close => close.Agents).Distinct();

    /// <summary>Announces that a local rank leaves, after some number of collectives.</summary>
    public void Leave(int rank, long operations, bool isLost, Action onClosed)
    {
        Farewell To(int agent) => new()
        {
            Rank = (uint)rank,
            Operations = (ulong)operations,
            Lost = isLost,
            Traffic = (ulong)queues.Traffic.GetValueOrDefault((rank, agent)),
        };

        awaitedAcks[rank] = ([.. roster.Peers.Where(membership.IsActive)], onClosed);
        foreach (int agent in roster.Peers)
            signals.Send(agent, new SignalRequest { Farewell = To(agent) });
        OnFarewell(To(roster.Self));
    }

    public void OnFarewell(Farewell farewell)
    {
        membership.Add(farewell);
        RankLeft?.Invoke(farewell);
        CountArrival((int)farewell.Rank, traffic: 0);
    }

    public void OnAck(int agent, FarewellAck ack)
    {
        awaitedAcks.GetValueOrDefault((int)ack.Rank).Agents?.Remove(agent);
        EndCloses();
    }

    /// <summary>Counts a frame from a rank, once the frame has been checked.</summary>
    public void CountArrival(int rank, long traffic)
    {
        trafficFrom[rank] += traffic;
        if (membership.Draining.Count == 0 || !membership.Draining.Contains(rank) || failures.IsFailing)
            return;
        (Farewell farewell, int agent) = (membership.Left(rank)!, roster.AgentOf(rank));
        if (trafficFrom[rank] < (long)farewell.Traffic
            || (agent != roster.Self && (long)farewell.Operations >= heldFrom))
            return;

        membership.MarkDrained(rank);
        if (agent != roster.Self)
            signals.Send(agent, new SignalRequest { FarewellAck = new FarewellAck { Rank = (uint)rank } });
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

    /// <summary>Lets local ranks close without an agent's acknowledgement.</summary>
    public void StopAwaiting(int agent)
    {
        foreach ((HashSet<int> agents, _) in awaitedAcks.Values)
            agents.Remove(agent);
        EndCloses();
    }

    private void EndCloses()
    {
        foreach ((int rank, (HashSet<int> agents, Action onClosed)) in awaitedAcks)
        {
            if (agents.Count == 0 && !failures.IsFailing && awaitedAcks.Remove(rank))
                onClosed();
        }
    }
}
