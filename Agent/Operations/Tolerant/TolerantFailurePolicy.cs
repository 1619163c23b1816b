using System.Runtime.CompilerServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Protocols;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Keeps a communicator going without the ranks and agents that it loses.</summary>
/// <remarks>What an agent says of its own ranks is taken as true. The loss of an agent needs a majority.</remarks>
internal sealed class TolerantFailurePolicy : FailurePolicy
{
    /// <summary>A message that awaits nothing ends within these ticks, unless a broken link took its frame.</summary>
    private const int GraceTicks = 10;

    private readonly ProgressEngine engine;
    private readonly CloseProtocol close;
    private readonly LocalRank[] ranks;
    private readonly ILifecycle lifecycle;
    private readonly MembershipView membership;
    private readonly Overlay overlay;
    private readonly Roster roster;
    private readonly ProtocolDriver protocols;
    private readonly Evictions evictions;

    // The agents that are evicted, or whose ranks have all left.
    private readonly SortedSet<int> gone = [];
    private readonly ConditionalWeakTable<Operation, StrongBox<int>> ticksWithoutPeer = [];
    private TolerantAdapter? adapter;
    private bool hasResigned;

    // The first collective that some rank may have no part in.
    private long incompleteFrom = long.MaxValue;

    public TolerantFailurePolicy(CommunicatorParts parts, ProtocolDriver protocols)
    {
        (engine, membership, overlay, close) = (parts.Engine, parts.Membership, parts.Overlay, parts.Close);
        (ranks, lifecycle, this.protocols, roster) = (parts.Ranks, parts.Lifecycle, protocols, membership.Roster);
        (protocols.CountsTraffic, close.AwaitsAll) = (false, true);
        evictions = new Evictions(engine, membership, overlay, parts.Router, parts.Cutover, ranks, lifecycle);
        evictions.AgentEvicted += OnEvicted;
        evictions.Agreed += GoOn;

        // The vote of an agent that may yet be evicted may not count. But what a rank finished before it left, it ran
        // under the old plan, or its agent would have passed the cut on first. No majority may be left to say so.
        parts.Cutover.LastCertain = vote => Math.Max(vote.Own ?? 0, membership.MaxOperations);
    }

    public override bool NeedsAllRanks => false;

    /// <summary>Returns null for a call that needs all ranks, while all are there.</summary>
    public CollectiveOperation? TrySelect(Launch launch)
    {
        if (!TolerantAdapter.Serves(launch.Call))
            return IsAbandoned(launch.Call.Number) ? new RefusedOperation(launch, NeedsAll(launch.Call)) : null;
        if (!ReferenceEquals(adapter?.Revision, launch.Revision))
            adapter = new TolerantAdapter(roster, launch.Revision, DeadAgents);
        return protocols.Create(launch, adapter);
    }

    public void Receive(int agent, SignalRequest signal)
    {
        if (signal.Ballot is { } ballot)
            evictions.Receive(agent, ballot);
        else if (signal.Resignation is not null)
            evictions.Resigned.Add(agent);
    }

    public void Tick() => evictions.Propose();

    public override Error? Refusal(PendingCall call) =>
        TolerantAdapter.Serves(call) && call.Bytes > ProtocolAdapter.MaxVectorBytes ? roster.TooLarge(call) : null;

    public override bool IsAbandoned(long operation) => operation >= incompleteFrom;

    public override bool CheckSend(Operation send)
    {
        Error? error = membership.Left(send.Call.Peer) is { } farewell ? roster.PeerIsGone(farewell) : PeerError(send);
        if (error is not null)
            send.Abandon(error);
        return !send.HasEnded;
    }

    public override void CheckPeer(Operation message)
    {
        if (PeerError(message) is { } error
            && (message.Awaited.Any() || ++ticksWithoutPeer.GetOrCreateValue(message).Value > GraceTicks))
        {
            message.Abandon(error);
        }
    }

    public override void OnRankLeft(Farewell farewell)
    {
        incompleteFrom = Math.Min(incompleteFrom, (long)farewell.Operations + 1);
        int agent = roster.AgentOf((int)farewell.Rank);
        if (agent != roster.Self && !membership.HasOpenRanks(agent))
            gone.Add(agent);
        GoOn();
    }

    public override void OnProgramLost(LocalRank rank)
    {
        if (rank.Collectives.Running is { IsCommitted: true })
            rank.Collectives.Advanced += () => DropRank(rank);
        else
            DropRank(rank);
    }

    public override void OnVerdict(Verdict verdict)
    {
        evictions.IsIsolated |= verdict.Isolation is not null;
        foreach (Eviction loss in verdict.Lost.Where(loss => membership.IsNeeded((int)loss.Agent)))
        {
            int agent = (int)loss.Agent;
            if (agent == roster.Self)
            {
                lifecycle.Fail(roster.Evicted(agent, loss.Reason));
                return;
            }
            membership.CutOff(agent);
            protocols.DropIncomplete(agent);
            evictions.Suspect(agent, loss.Reason);
        }
    }

    /// <summary>If an agent dies meanwhile, not all others get its vote. So a majority picks one proposal.</summary>
    public override void OnCutProposed() => engine.Defer(evictions.Propose);

    public override bool Ignores(int agent) => evictions.IsEvicted(agent);

    public override void OnIgnored(int agent, SignalRequest signal)
    {
        if (signal.Resignation is null)
            evictions.Remind(agent);
    }

    public override SignalRequest OnFailure(Error error, bool isLocal)
    {
        hasResigned = isLocal || error.Code == ErrorCode.Evicted;
        return hasResigned ? new() { Resignation = new() } : new() { Failure = error };
    }

    public override void Describe(CommunicatorState state)
    {
        state.EvictedAgents.Add(evictions.Evicted.Union(hasResigned ? [roster.Self] : []).Select(agent => (uint)agent));
        state.Lost.Add(
            membership.Farewells.Where(each => each.Lost && roster.IsLocal((int)each.Rank)).Select(each => each.Rank));
    }

    private IEnumerable<int> DeadAgents(long operation) =>
        gone.Count == 0 ? [] : gone.Where(agent => membership.FinalCount(agent) < operation);

    private Error NeedsAll(PendingCall call) => roster.NeedsAll(
        call, evictions.Evicted, membership.Farewells.Where(each => (long)each.Operations < call.Number));

    private Error? PeerError(Operation message) =>
        membership.IsCutOff(roster.AgentOf(message.Call.Peer))
            ? roster.PeerIsGone(message.Call.Peer, ErrorCode.AgentLost)
        : membership.Drained(message.Call.Peer) is { } farewell ? roster.PeerIsGone(farewell)
        : null;

    private void OnEvicted(int agent)
    {
        gone.Add(agent);
        incompleteFrom = 0;
        protocols.DropIncomplete(agent);
        lifecycle.ReportState();
        membership.Evict(agent);
        overlay.Remove(agent);
        close.StopAwaiting(agent);
    }

    /// <summary>Drops the calls of a lost program, and lets the other ranks go on without it.</summary>
    private void DropRank(LocalRank rank)
    {
        if (rank.HasLeft)
            return;
        Error error = roster.PeerIsGone(rank.Number, ErrorCode.RankLost);
        rank.EndCalls(error);

        // The messages of other local ranks end at once, since they share the lost rank's buffers.
        foreach (Operation message in ranks.SelectMany(each => each.Messages).ToArray())
        {
            if (message.Call.Peer == rank.Number)
                message.Abandon(error);
        }
        rank.LeaveAsLost();
    }

    /// <summary>Gives up the schedules that need a missing rank, and lets the protocols go on without it.</summary>
    private void GoOn()
    {
        // The schedules end together, since those of local ranks read each other's buffers.
        foreach (LocalRank rank in ranks)
        {
            if (rank.Collectives.Running is { } running and not RefusedOperation
                && !TolerantAdapter.Serves(running.Call) && IsAbandoned(running.Call.Number))
            {
                running.Abandon(NeedsAll(running.Call));
            }
        }
        engine.Defer(protocols.OnMembershipChanged);
        engine.Defer(lifecycle.LaunchHeldCalls);
    }

    /// <summary>Ends a collective that cannot run. It still takes its number, as others may have begun it.</summary>
    private sealed class RefusedOperation(Launch launch, Error error) : CollectiveOperation(launch)
    {
        public override void Start() => Engine.Defer(() => Abandon(error));
    }
}
