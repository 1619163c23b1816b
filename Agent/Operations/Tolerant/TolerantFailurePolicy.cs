using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Protocols;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols.Tolerance;
using Tutti.V1;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Keeps a communicator going without the ranks and agents that it loses.</summary>
/// <remarks>
/// Protocols must never hear that a live agent is dead. So a broken link is only a suspicion until the
/// <see cref="Paxos"/> has evicted that agent, and from then on it is as good as dead, since nobody listens to it.
/// What an agent says of its own ranks needs no agreement.
/// </remarks>
internal sealed class TolerantFailurePolicy
{
    private static readonly TimeSpan RemindEvery = TimeSpan.FromSeconds(1);

    /// <summary>An agent that has not let a rank go after this long has forgotten the communicator.</summary>
    private static readonly TimeSpan CloseLimit = TimeSpan.FromMinutes(1);

    private readonly Communicator communicator;
    private readonly Roster roster;
    private readonly Paxos paxos;

    // Why, in words that follow a colon.
    private readonly SortedDictionary<int, string> suspects = [], evicted = [];
    private readonly Dictionary<int, long> reminded = [];
    private readonly HashSet<int> resigned = [];

    // Those that may not have heard this agent's farewells, or may still count on it after them.
    private readonly HashSet<int> estranged = [];
    private readonly List<Farewell> farewells = [];
    private readonly SortedSet<int> gone = [];
    private (Revision Revision, TolerantAdapter Call)? latest;
    private long? leavingSince;

    /// <summary>The first collective that some rank may have no part in.</summary>
    private long incompleteFrom = long.MaxValue;

    public TolerantFailurePolicy(Communicator communicator)
    {
        (this.communicator, roster) = (communicator, communicator.Roster);
        paxos = new Paxos(communicator, Wish, Enact);
    }

    public IEnumerable<uint> Evicted => evicted.Keys.Select(agent => (uint)agent);

    /// <summary>This agent's ranks whose programs ended without closing.</summary>
    public IEnumerable<uint> Lost =>
        farewells.Where(each => each.Lost && roster.IsLocal((int)each.Rank)).Select(each => each.Rank);

    /// <summary>Whether too few agents are within reach to agree on anything.</summary>
    private bool IsInMinority => paxos.IsOverdue
        || (suspects.Count > 0 && 1 + roster.Peers.Count(communicator.CloseProtocol.MayStillSpeak) < paxos.Majority);

    public bool IsEvicted(int agent) => evicted.ContainsKey(agent);

    /// <summary>Whether no more data goes to an agent, or is taken from it.</summary>
    public bool IsCutFrom(int agent) => suspects.ContainsKey(agent) || IsEvicted(agent);

    /// <summary>The agents that have no part in a collective.</summary>
    public IEnumerable<int> GoneBy(long operation) =>
        gone.Count == 0 ? [] : gone.Where(agent => communicator.CloseProtocol.FinalCount(agent) < operation);

    public TolerantAdapter CallUnder(Revision revision)
    {
        if (!ReferenceEquals(latest?.Revision, revision))
        {
            bool isSeated = revision.Ring.Length == roster.Agents;
            var ring = new AgentRing(isSeated ? revision.Ring : Enumerable.Range(0, roster.Agents));
            var scheme = new CorrectionScheme(roster.Agents, roster.ToleratedFailures, revision.Broadcast);
            latest = (revision, new TolerantAdapter(roster, ring, scheme));
        }

        return latest!.Value.Call;
    }

    /// <summary>Whether a frame is for a schedule that has been given up, or will be.</summary>
    public bool Forsakes(in FrameHeader header) =>
        !header.Signature.IsPointToPoint && header.Operation >= incompleteFrom;

    /// <summary>Why a collective that needs every rank cannot run, if it cannot.</summary>
    public Error? Obstacle(PendingCall call) => call.Number < incompleteFrom
        ? null
        : roster.NeedsAll(call, evicted.Keys, farewells.Where(each => (long)each.Operations < call.Number));

    /// <summary>Why no message can pass between a rank and this agent's any more, if none can.</summary>
    public Error? Obstacle(int peer) =>
        IsCutFrom(roster.AgentOf(peer)) ? roster.PeerIsGone(peer, ErrorCode.AgentLost)
        : communicator.CloseProtocol.Settled(peer) is { } farewell ? roster.PeerIsGone(farewell)
        : null;

    public Error TooManyFailures(long operation) =>
        roster.TooManyFailures(operation, [.. operation == 0 ? evicted.Keys : GoneBy(operation)]);

    /// <summary>The link to an agent has ended; the cause completes "the link ...".</summary>
    public void Suspect(int agent, string cause)
    {
        if (communicator.CloseProtocol.MayStillSpeak(agent))
            estranged.Add(agent);
        if (communicator.CloseProtocol.Misses(agent))
            Cut(agent, $"the link to it from agent '{roster.Agent(roster.Self).Name}' {cause.TrimEnd('.')}");
    }

    public void HearResignation(int agent)
    {
        if (!communicator.CloseProtocol.Misses(agent))
            return;
        resigned.Add(agent);
        Cut(agent, "its agent gave up");
    }

    public void Hear(int agent, Ballot ballot) => paxos.Hear(agent, ballot);

    public void Hear(Farewell farewell)
    {
        farewells.Add(farewell);
        incompleteFrom = Math.Min(incompleteFrom, (long)farewell.Operations + 1);
        int agent = roster.AgentOf((int)farewell.Rank);
        if (agent == roster.Self)
            leavingSince = communicator.Time.GetTimestamp();
        else if (!communicator.CloseProtocol.HasOpenRanks(agent))
            gone.Add(agent);
        GoOnWithout();
    }

    /// <summary>Tells an agent by a new link that it is evicted, unless it was told just now.</summary>
    public void Remind(int agent)
    {
        if (reminded.TryGetValue(agent, out long when) && communicator.Time.GetElapsedTime(when) < RemindEvery)
            return;
        reminded[agent] = communicator.Time.GetTimestamp();
        communicator.SignalAfresh(agent, new SignalRequest { Failure = roster.Evicted(agent, evicted[agent]) });
    }

    public void Tick()
    {
        Press();
        if (leavingSince is not { } since || communicator.Time.GetElapsedTime(since) < CloseLimit)
            return;
        leavingSince = null;
        foreach (int agent in communicator.CloseProtocol.AwaitedAgents.ToArray())
        {
            estranged.Add(agent);
            communicator.CloseProtocol.Excuse(agent);
        }
    }

    /// <summary>The communicator has ended here. Nobody must wait for this agent in vain.</summary>
    public void End()
    {
        foreach (int agent in estranged.Where(agent => !IsEvicted(agent)))
            communicator.SignalAfresh(agent, new SignalRequest { Resignation = new() });
    }

    /// <summary>Seeks what has to be agreed, or gives up if that cannot be had and some call waits for it.</summary>
    public void Press()
    {
        if (IsInMinority && communicator.Ranks.Any(rank => rank.Current is not null))
            communicator.Resign(roster.InMinority([.. suspects.Keys.Except(resigned), .. evicted.Keys]));
        else
            paxos.Press();
    }

    private void Cut(int agent, string reason)
    {
        suspects[agent] = reason;
        communicator.Protocols.Forget(agent);
        communicator.Later(Press);
        communicator.CloseProtocol.Excuse(agent);
    }

    private Decree? Wish()
    {
        (long Revision, long LastOperation)? cut = communicator.Cutover.Proposal;
        return suspects.Count == 0 && cut is null ? null : new Decree
        {
            Evictions = { suspects.Select(each => new Eviction { Agent = (uint)each.Key, Reason = each.Value }) },
            Revision = (ulong)(cut?.Revision ?? 0),
            LastOperation = (ulong)(cut?.LastOperation ?? 0),
        };
    }

    private void Enact(Decree decree)
    {
        foreach (Eviction eviction in decree.Evictions)
        {
            int agent = (int)eviction.Agent;
            suspects.Remove(agent);
            evicted.TryAdd(agent, eviction.Reason);

            // Where the link still holds, the decree itself has gone to it.
            if (estranged.Contains(agent))
                Remind(agent);
        }

        if (evicted.Count > roster.ToleratedFailures)
            communicator.Fail(TooManyFailures(operation: 0));
        else if (evicted.TryGetValue(roster.Self, out string? reason))
            communicator.Fail(roster.Evicted(roster.Self, reason));
        else
            Adopt(decree);
    }

    private void Adopt(Decree decree)
    {
        foreach (int agent in decree.Evictions.Select(eviction => (int)eviction.Agent))
        {
            gone.Add(agent);
            incompleteFrom = 0;
            communicator.Protocols.Forget(agent);
            communicator.Report();
            communicator.CloseProtocol.Evict(agent);
        }

        if (communicator.HasEnded)
            return;
        if (decree.Revision > 0)
            communicator.Cutover.Enact((long)decree.Revision, (long)decree.LastOperation);
        communicator.Cutover.Advance();
        GoOnWithout();
        communicator.Later(Press);
    }

    private void GoOnWithout()
    {
        // All at once, since the schedules of this agent's ranks read each other's buffers.
        foreach (LocalRank rank in communicator.Ranks)
        {
            if (rank.Running is not null && Obstacle(rank.Current!) is { } error)
                rank.Abandon(error);
        }

        communicator.Later(communicator.Protocols.Review);
        communicator.Later(communicator.LaunchHeldCalls);
    }
}
