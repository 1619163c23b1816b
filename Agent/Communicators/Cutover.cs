using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Calls;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>
/// Says which plan each collective runs under, and agrees with the other agents where a new one takes over.
/// </summary>
/// <remarks>
/// After Wu et al., "MCCS: A Service-based Approach to Collective Communication for Multi-Tenant Cloud". Each agent
/// stops launching and tells all others how many collectives it has launched; the new plan begins after the maximum.
/// Nothing has to drain, because the plan is a function of the operation's number. Where agents may die meanwhile, not
/// all get the same votes, so a majority agrees on one agent's maximum.
/// </remarks>
internal sealed class Cutover(Communicator communicator, Revision first)
{
    private readonly List<(long FirstOperation, Revision Revision)> history = [(1, first)];
    private readonly Dictionary<long, Revision> prepared = [];

    // Committed revisions, which take over one at a time and in order.
    private readonly SortedList<long, Barrier> barriers = [];

    public CutOutcome Outcome { get; private set; } = new() { Revision = (ulong)first.Number };

    public Revision Latest => history[^1].Revision;

    public IEnumerable<long> Prepared => prepared.Keys;

    /// <summary>The cut that this agent has all the votes for, while it awaits the majority's word.</summary>
    public (long Revision, long LastOperation)? Proposal =>
        barriers.Count > 0 && barriers.GetValueAtIndex(0) is var barrier && barrier.Votes == communicator.Roster.Agents
            ? (barriers.GetKeyAtIndex(0), barrier.Maximum)
            : null;

    /// <summary>Null while the barrier holds the collective back.</summary>
    public Revision? RevisionFor(long operation)
    {
        // Whatever votes are still to come, a collective that some rank has launched stays with the old plan.
        if (barriers.Count > 0 && operation > LastSure(barriers.GetValueAtIndex(0)))
            return null;

        int index = history.Count - 1;
        while (history[index].FirstOperation > operation)
            index--;
        return history[index].Revision;
    }

    public void Prepare(Revision revision)
    {
        if (revision.Number > Latest.Number)
            prepared.TryAdd(revision.Number, revision);
    }

    public void Drop(long revision)
    {
        if (!barriers.ContainsKey(revision))
            prepared.Remove(revision);
    }

    /// <summary>Learns that a revision is committed, from the server or from a peer's vote.</summary>
    public void Commit(long revision, (int Agent, long Launched)? vote = null)
    {
        // The server offers no plans to an agent whose ranks have all left, and their final counts are its vote.
        if (revision <= Latest.Number || !communicator.CloseProtocol.HasOpenRanks(communicator.Roster.Self))
            return;

        if (!prepared.ContainsKey(revision))
        {
            communicator.Watchdog.Accuse(communicator.Roster.Fault(
                communicator.Roster.Self, $"was told to cut over to revision {revision}, which it had not prepared"));
            return;
        }

        barriers.TryAdd(revision, new Barrier());
        if (vote is var (agent, launched))
            barriers[revision].Count(agent, launched);
        Advance();
    }

    /// <summary>Votes, and ends each barrier that has all its votes.</summary>
    public void Advance()
    {
        Roster roster = communicator.Roster;
        while (barriers.Count > 0)
        {
            (long revision, Barrier barrier) = (barriers.GetKeyAtIndex(0), barriers.GetValueAtIndex(0));
            if (!barrier.HasVoted(roster.Self))
                Vote(revision, barrier);

            // An agent whose ranks have all left may be gone. Their final counts stand for its vote.
            foreach (int agent in roster.Peers)
            {
                if (communicator.CloseProtocol.FinalCount(agent) is { } final)
                    barrier.Count(agent, final);
            }

            if (barrier.Votes < roster.Agents)
                return;
            if (communicator.Policy is { } policy)
            {
                communicator.Later(policy.Press);
                return;
            }

            Cut(revision, barrier, barrier.Maximum);
        }
    }

    /// <summary>A majority has placed a cut.</summary>
    public void Enact(long revision, long lastOperation)
    {
        if (barriers.Count > 0 && barriers.GetKeyAtIndex(0) == revision)
            Cut(revision, barriers[revision], lastOperation);
    }

    /// <summary>
    /// The vote of an agent that may yet be evicted may not count. But what a rank finished before it left, it ran
    /// under the old plan, or its agent would have passed the cut on first. No majority may be left to say so.
    /// </summary>
    private long LastSure(Barrier barrier) => communicator.Policy is null
        ? barrier.Maximum
        : Math.Max(barrier.OwnVote, communicator.CloseProtocol.MostOperations);

    private void Vote(long revision, Barrier barrier)
    {
        long launched = communicator.Ranks.Max(rank => rank.Launched);
        (barrier.OwnVote, barrier.HeldSince) = (launched, communicator.Time.GetTimestamp());
        barrier.Count(communicator.Roster.Self, launched);
        communicator.Broadcast(
            new SignalRequest { Vote = new Vote { Revision = (ulong)revision, Launched = (ulong)launched } });
    }

    private void Cut(long revision, Barrier barrier, long lastOperation)
    {
        barriers.RemoveAt(0);
        history.RemoveAll(entry => entry.FirstOperation > lastOperation);
        history.Add((lastOperation + 1, prepared[revision]));
        prepared.Remove(revision);

        long slowest = communicator.Ranks.Where(rank => !rank.HasLeft)
            .Select(rank => rank.Launched)
            .DefaultIfEmpty(lastOperation)
            .Min();
        while (history.Count > 1 && history[1].FirstOperation <= slowest + 1)
            history.RemoveAt(0);

        Outcome = new CutOutcome
        {
            Revision = (ulong)revision,
            LastOperation = (ulong)lastOperation,
            Pause = Duration.FromTimeSpan(communicator.Time.GetElapsedTime(barrier.HeldSince)),
        };
        communicator.Journal.CutOver(Outcome);
        communicator.Report();
    }

    private sealed class Barrier
    {
        private readonly HashSet<int> voters = [];

        public long Maximum { get; private set; }

        public long OwnVote { get; set; }

        public long HeldSince { get; set; }

        public int Votes => voters.Count;

        public bool HasVoted(int agent) => voters.Contains(agent);

        /// <summary>An agent's first vote counts. What it launches later, it launches under the new plan.</summary>
        public void Count(int agent, long launched)
        {
            if (voters.Add(agent))
                Maximum = Math.Max(Maximum, launched);
        }
    }
}
