using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using PaxosValue = Tutti.V1.Decree;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Agrees with a majority of the agents on which are evicted, and on where a new plan takes over.</summary>
/// <remarks>
/// A protocol must never hear that a live agent is dead. So a verdict is only a suspicion until <see cref="Paxos"/>
/// has evicted that agent. From then on the agent is as good as dead, since no other listens to it.
/// </remarks>
internal sealed class Evictions(
    ProgressEngine engine, MembershipView membership, Overlay overlay, SignalRouter router, Cutover cutover,
    LocalRank[] ranks, ILifecycle lifecycle)
{
    private static readonly TimeSpan ReminderInterval = TimeSpan.FromSeconds(1);

    private readonly Roster roster = membership.Roster;

    // The reason for each agent, in words that follow a colon.
    private readonly SortedDictionary<int, string> suspects = [], evicted = [];
    private readonly Dictionary<int, long> reminded = [];

    /// <summary>Raised for each agent that is evicted, if the communicator goes on.</summary>
    public event Action<int>? AgentEvicted;

    /// <summary>Raised once a chosen value has taken effect.</summary>
    public event Action? Agreed;

    public IReadOnlyCollection<int> Evicted => evicted.Keys;

    /// <summary>The agents that have said that they give up.</summary>
    public HashSet<int> Resigned { get; } = [];

    /// <summary>Whether this agent has given most others up. It must not evict them if the network heals.</summary>
    public bool IsIsolated { get; set; }

    private Paxos Paxos => field ??= new Paxos(roster, engine, router, Proposal, Learn);

    private bool IsInMinority => Paxos.HasTimedOut
        || (suspects.Count > 0 && 1 + roster.Peers.Count(membership.IsActive) < Paxos.Majority);

    public bool IsEvicted(int agent) => evicted.ContainsKey(agent);

    public void Suspect(int agent, string reason)
    {
        suspects[agent] = reason;
        engine.Defer(Propose);
    }

    public void Receive(int agent, Ballot ballot) => Paxos.Receive(agent, ballot);

    /// <summary>Seeks agreement on what is open. Without a majority, it gives up as soon as a call needs one.</summary>
    public void Propose()
    {
        if (IsInMinority && ranks.Any(rank => rank.Collectives.Current is not null))
            lifecycle.Fail(roster.InMinority([.. suspects.Keys.Except(Resigned), .. evicted.Keys]), isLocal: true);
        else
            Paxos.Propose(IsProposer);
    }

    /// <summary>Tells an agent over a new link that it is evicted, unless it was told just now.</summary>
    public void Remind(int agent)
    {
        if (reminded.TryGetValue(agent, out long when) && engine.Time.GetElapsedTime(when) < ReminderInterval)
            return;
        reminded[agent] = engine.Time.GetTimestamp();
        router.SendOnNewLink(agent, new SignalRequest { Failure = roster.Evicted(agent, evicted[agent]) });
    }

    /// <summary>
    /// Agents hear the same verdicts and votes, so among many only the first proposes. But only some of them may still
    /// need a suspect whose ranks have left.
    /// </summary>
    private bool IsProposer() => !IsIsolated && (overlay.IsComplete || !suspects.Keys.All(membership.HasOpenRanks)
        || overlay.Agents.FirstOrDefault(membership.HasOpenRanks, roster.Self) == roster.Self);

    private PaxosValue? Proposal()
    {
        (long Revision, long LastOperation)? cut = cutover.Proposal;
        return suspects.Count == 0 && cut is null ? null : new PaxosValue
        {
            Evictions = { suspects.Select(each => new Eviction { Agent = (uint)each.Key, Reason = each.Value }) },
            Revision = (ulong)(cut?.Revision ?? 0),
            LastOperation = (ulong)(cut?.LastOperation ?? 0),
        };
    }

    private void Learn(PaxosValue value)
    {
        foreach (Eviction eviction in value.Evictions)
        {
            int agent = (int)eviction.Agent;
            suspects.Remove(agent);
            evicted.TryAdd(agent, eviction.Reason);
            membership.CutOff(agent);
        }

        if (evicted.Count > roster.ToleratedFailures)
            lifecycle.Fail(roster.TooManyFailures(operation: 0, [.. evicted.Keys]));
        else if (evicted.TryGetValue(roster.Self, out string? reason))
            lifecycle.Fail(roster.Evicted(roster.Self, reason));
        else
            Apply(value);
    }

    private void Apply(PaxosValue value)
    {
        foreach (Eviction eviction in value.Evictions)
            AgentEvicted?.Invoke((int)eviction.Agent);
        if (engine.HasEnded)
            return;
        if (value.Revision > 0)
            cutover.Apply((long)value.Revision, (long)value.LastOperation);
        cutover.Advance();
        Agreed?.Invoke();
        engine.Defer(Propose);
    }
}
