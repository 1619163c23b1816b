using Tutti.Agent.Calls;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>Lets ranks leave without waiting for slower ones, and fails the calls that still need them.</summary>
/// <remarks>
/// A leaving rank tells each agent how much it sent there. Once all of that has arrived and matched, the farewell is
/// settled and acknowledged. So a rank that only ever sent still learns of a mismatch, and its data outlives it.
/// Where failures are tolerated, it also waits for the protocols that the rank's agent may still have to serve.
/// </remarks>
internal sealed class CloseProtocol
{
    private readonly Communicator communicator;
    private readonly Roster roster;
    private readonly Dictionary<int, Farewell> farewells = [];
    private readonly Dictionary<int, Farewell> unsettled = [];
    private readonly Dictionary<LocalRank, HashSet<int>> awaitedAcks = [];
    private readonly long[] trafficFrom;
    private readonly int[] openRanks;
    private readonly long[] mostOperations;
    private Farewell? earliest;

    public CloseProtocol(Communicator communicator)
    {
        this.communicator = communicator;
        roster = communicator.Roster;
        trafficFrom = new long[roster.Size];
        openRanks = new int[roster.Agents];
        mostOperations = new long[roster.Agents];
        foreach (int rank in roster.Ranks)
            openRanks[roster.AgentOf(rank)]++;
    }

    /// <summary>Those that some rank's close waits for.</summary>
    public IEnumerable<int> AwaitedAgents => awaitedAcks.Values.SelectMany(agents => agents).Distinct();

    /// <summary>The most collectives that any rank made before it left.</summary>
    public long MostOperations => mostOperations.Max();

    public bool HasOpenRanks(int agent) => openRanks[agent] > 0;

    public bool HasHeardFrom(int rank) => farewells.ContainsKey(rank);

    /// <summary>The most collectives that an agent's ranks made, once they have all left.</summary>
    public long? FinalCount(int agent) => HasOpenRanks(agent) ? null : mostOperations[agent];

    /// <summary>A rank's farewell, if nothing more will come from it.</summary>
    public Farewell? Settled(int rank) => unsettled.ContainsKey(rank) ? null : farewells.GetValueOrDefault(rank);

    /// <summary>A rank's farewell, if it has left.</summary>
    public Farewell? FarewellOf(int rank) => farewells.GetValueOrDefault(rank);

    /// <summary>Fails the communicator if some rank left before this collective.</summary>
    public void Require(long operation)
    {
        if (operation > (long?)earliest?.Operations && communicator.Policy is null)
            communicator.Watchdog.Accuse(roster.Left(earliest!, (long)earliest!.Operations + 1));
    }

    public void Leave(LocalRank rank, bool lost)
    {
        Farewell Say(long traffic) =>
            new() { Rank = (uint)rank.Number, Operations = (ulong)rank.Called, Lost = lost, Traffic = (ulong)traffic };

        awaitedAcks[rank] = [.. roster.Peers.Where(MayStillSpeak)];
        foreach (int agent in roster.Peers)
            communicator.Signal(agent, new SignalRequest { Farewell = Say(rank.Traffic.GetValueOrDefault(agent)) });
        Hear(Say(traffic: 0));
        communicator.Report();
    }

    public void Hear(Farewell farewell)
    {
        int rank = (int)farewell.Rank;
        if (!farewells.TryAdd(rank, farewell))
            return;

        int agent = roster.AgentOf(rank);
        openRanks[agent]--;
        mostOperations[agent] = Math.Max(mostOperations[agent], (long)farewell.Operations);
        if (!(earliest?.Operations <= farewell.Operations))
            earliest = farewell;
        unsettled[rank] = farewell;

        // A rank that has left has had its answers, so a call of its own that is one too many shows at its close.
        Require(communicator.Ranks.Max(each => each.Called));
        communicator.Policy?.Hear(farewell);
        communicator.Cutover.Advance();
        Arrived(rank, traffic: 0);
    }

    /// <summary>Counts a frame from a rank, once it has been checked.</summary>
    public void Arrived(int rank, long traffic)
    {
        trafficFrom[rank] += traffic;
        if (unsettled.Count == 0 || !unsettled.TryGetValue(rank, out Farewell? farewell)
            || trafficFrom[rank] < (long)farewell.Traffic || communicator.Watchdog.IsDoomed
            || (communicator.Policy is not null && !roster.IsLocal(rank)
                && communicator.Protocols.IsBusyWith((long)farewell.Operations)))
        {
            return;
        }

        unsettled.Remove(rank);
        int agent = roster.AgentOf(rank);
        if (agent != roster.Self)
            communicator.Signal(agent, new SignalRequest { FarewellAck = new FarewellAck { Rank = (uint)rank } });
        if (MayStillSpeak(agent))
            EndCloses();
        else
            Excuse(agent);
    }

    /// <summary>A protocol has delivered, for which farewells may have waited.</summary>
    public void SettleAll()
    {
        foreach (int rank in unsettled.Count == 0 ? [] : unsettled.Keys.ToArray())
            Arrived(rank, traffic: 0);
    }

    /// <summary>An agent is taken for dead, so that it has no part in any collective.</summary>
    public void Evict(int agent)
    {
        (openRanks[agent], mostOperations[agent]) = (0, 0);
        foreach (int rank in roster.RanksOf(agent))
            unsettled.Remove(rank);
        Excuse(agent);
    }

    public void Hear(int agent, FarewellAck ack)
    {
        awaitedAcks.FirstOrDefault(entry => entry.Key.Number == ack.Rank).Value?.Remove(agent);
        EndCloses();
    }

    /// <summary>Whether the loss of an agent matters. If not, nobody waits for it any more.</summary>
    public bool Misses(int agent)
    {
        if (MayStillSpeak(agent) && HasOpenRanks(roster.Self))
            return true;
        Excuse(agent);
        return false;
    }

    public bool MayStillSpeak(int agent) =>
        (HasOpenRanks(agent) || unsettled.Keys.Any(rank => roster.AgentOf(rank) == agent))
        && communicator.Policy?.IsCutFrom(agent) != true;

    /// <summary>No close waits for an agent any more.</summary>
    public void Excuse(int agent)
    {
        foreach (HashSet<int> awaited in awaitedAcks.Values)
            awaited.Remove(agent);
        EndCloses();
    }

    private void EndCloses()
    {
        foreach ((LocalRank rank, HashSet<int> awaited) in awaitedAcks)
        {
            if (awaited.Count == 0 && !communicator.Watchdog.IsDoomed && awaitedAcks.Remove(rank))
                rank.Closed();
        }
    }
}
