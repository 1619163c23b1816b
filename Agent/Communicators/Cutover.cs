using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Communicators;

/// <summary>Says which plan each collective runs under, and agrees with the peers where a new one begins.</summary>
/// <remarks>
/// After Wu et al., "MCCS: A Service-based Approach to Collective Communication for Multi-Tenant Cloud". Each agent
/// stops launching and publishes how many collectives it has launched; the new plan begins after the maximum.
/// Nothing has to drain, because the plan is a function of the operation's number.
/// </remarks>
internal sealed class Cutover(
    Revision first, ProgressEngine engine, MembershipView membership, Publisher publisher, LocalRank[] ranks)
{
    private readonly Roster roster = membership.Roster;
    private readonly List<(long FirstOperation, Revision Revision)> history = [(1, first)];
    private readonly Dictionary<long, Revision> prepared = [];

    // The votes on committed revisions, which take over one at a time and in order.
    private readonly SortedList<long, MaxVote> votes = [];
    private long votedAt;

    /// <summary>Raised when there is a <see cref="Proposal"/>. The failure policy says when it takes effect.</summary>
    public event Action? Proposed;

    /// <summary>Raised when a revision has taken over.</summary>
    public event Action? Applied;

    public CutOutcome Outcome { get; private set; } = new() { Revision = (ulong)first.Number };

    public Revision Latest => history[^1].Revision;

    public IEnumerable<long> Prepared => prepared.Keys;

    public long LastOffered { get; private set; } = first.Number;

    /// <summary>The next revision and the last collective before it, once all votes are in.</summary>
    public (long Revision, long LastOperation)? Proposal =>
        votes.Count > 0 && votes.GetValueAtIndex(0) is { IsComplete: true } vote
            ? (votes.GetKeyAtIndex(0), vote.Maximum)
            : null;

    /// <summary>The last collective that keeps the old plan, however an open vote ends.</summary>
    public Func<MaxVote, long> LastCertain { get; set; } = vote => vote.Maximum;

    /// <summary>Returns null while a vote holds the collective back.</summary>
    public Revision? RevisionFor(long operation)
    {
        if (votes.Count > 0 && operation > LastCertain(votes.GetValueAtIndex(0)))
            return null;
        int index = history.Count - 1;
        while (history[index].FirstOperation > operation)
            index--;
        return history[index].Revision;
    }

    /// <summary>Whether some local rank may yet launch a collective under a revision.</summary>
    public bool MayUse(long revision) => revision >= Latest.Number
        ? revision == Latest.Number || prepared.ContainsKey(revision)
        : ranks.Any(rank => !rank.HasLeft && !(RevisionFor(rank.Collectives.Launched + 1)?.Number > revision));

    public void Prepare(Revision revision)
    {
        LastOffered = Math.Max(LastOffered, revision.Number);
        if (revision.Number > Latest.Number)
            prepared.TryAdd(revision.Number, revision);
    }

    public void Drop(long revision)
    {
        if (!votes.ContainsKey(revision))
            prepared.Remove(revision);
    }

    /// <summary>Takes a revision that the server has committed. Returns false if it is not prepared.</summary>
    public bool TryCommit(long revision, (int Agent, long Launched)? vote = null)
    {
        // The server offers no plans to an agent whose ranks have all left, and their final counts are its vote.
        if (revision <= Latest.Number || membership.OpenLocalRanks == 0)
            return true;
        if (!prepared.ContainsKey(revision))
            return false;

        votes.TryAdd(revision, new MaxVote(membership));
        if (vote is var (agent, launched))
            votes[revision].Add(agent, launched);
        Advance();
        return true;
    }

    /// <summary>Votes on the next revision, and proposes it if all votes are in.</summary>
    public void Advance()
    {
        if (votes.Count == 0)
            return;
        (long revision, MaxVote vote) = (votes.GetKeyAtIndex(0), votes.GetValueAtIndex(0));
        long launched = ranks.Max(rank => rank.Collectives.Launched);
        if (vote.Add(roster.Self, launched))
        {
            votedAt = engine.Time.GetTimestamp();
            publisher.Publish(new() { Vote = new Vote { Revision = (ulong)revision, Launched = (ulong)launched } });
        }
        vote.AddDeparted();
        if (vote.IsComplete)
            Proposed?.Invoke();
    }

    /// <summary>Lets the next revision take over after a collective.</summary>
    public void Apply(long revision, long lastOperation)
    {
        if (votes.Count == 0 || votes.GetKeyAtIndex(0) != revision)
            return;
        votes.RemoveAt(0);
        history.RemoveAll(entry => entry.FirstOperation > lastOperation);
        history.Add((lastOperation + 1, prepared[revision]));
        prepared.Remove(revision);

        long slowest =
            ranks.Where(rank => !rank.HasLeft).Min(rank => (long?)rank.Collectives.Launched) ?? lastOperation;
        while (history.Count > 1 && history[1].FirstOperation <= slowest + 1)
            history.RemoveAt(0);

        TimeSpan pause = engine.Time.GetElapsedTime(votedAt);
        Outcome =
            new() { Revision = (ulong)revision, LastOperation = (ulong)lastOperation, Pause = pause.ToDuration() };
        AgentMetrics.Pause.Record(pause.TotalSeconds, Labels.Tenant(roster.Membership.Tenant));
        AgentSpans.Cut(roster, Outcome);
        Applied?.Invoke();
        Advance();
    }
}
