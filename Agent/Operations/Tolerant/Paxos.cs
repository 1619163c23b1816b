using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using PaxosValue = Tutti.V1.Decree;
using Phase = Tutti.V1.Ballot.Types.Step;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Lets a majority of a communicator's agents choose one value after another, without the server.</summary>
/// <remarks>
/// Each value is one instance of Lamport's Paxos, in which any agent may propose. Agents never come back, so nothing
/// is stored. A chosen value is a lasting broadcast, which nothing overtakes, so no agent hears of an instance out
/// of order. Nothing is sent while no agent has a proposal.
/// </remarks>
/// <param name="roster">The communicator's ranks and agents.</param>
/// <param name="engine">Gives the time.</param>
/// <param name="router">Carries the ballots.</param>
/// <param name="propose">Gives the value that this agent wants chosen just now, if any.</param>
/// <param name="learn">Takes each chosen value, in the same order on all agents.</param>
internal sealed class Paxos(
    Roster roster, ProgressEngine engine, SignalRouter router, Func<PaxosValue?> propose, Action<PaxosValue> learn)
{
    /// <summary>How long a proposer is left alone. It grows with each attempt, which ends duels.</summary>
    private static readonly TimeSpan Backoff = TimeSpan.FromMilliseconds(150);

    /// <summary>After this long without a chosen value, the majority is taken to be out of reach.</summary>
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(10);

    private PaxosInstance instance = new(1);

    public int Majority => (roster.Agents / 2) + 1;

    public bool HasTimedOut => instance.WantedSince is { } since && engine.Time.GetElapsedTime(since) > Timeout;

    /// <summary>Begins a ballot if this agent has a proposal, unless a recent ballot is under way.</summary>
    /// <param name="isProposer">Says whether this agent does so, or waits for another.</param>
    public void Propose(Func<bool> isProposer)
    {
        if (propose() is null)
            return;
        long now = engine.Time.GetTimestamp();
        instance.WantedSince ??= now;
        if (instance.HighestSince is { } last && engine.Time.GetElapsedTime(last) < Backoff * (1 + instance.Attempts))
            return;
        if (!isProposer())
            return;

        ulong number = (((instance.Highest / (ulong)roster.Agents) + 1) * (ulong)roster.Agents) + (ulong)roster.Self;
        (instance.Highest, instance.HighestSince, instance.Own) = (number, now, new OwnBallot(number));
        instance.Attempts++;
        Broadcast(new Ballot { Step = Phase.Prepare, Number = number });
    }

    public void Receive(int agent, Ballot ballot)
    {
        if (ballot.Sitting != instance.Number)
            return;
        if (ballot.Number > instance.Highest)
            (instance.Highest, instance.HighestSince) = (ballot.Number, engine.Time.GetTimestamp());

        OwnBallot? own = instance.Own?.Number == ballot.Number ? instance.Own : null;
        switch (ballot.Step)
        {
            case Phase.Prepare:
                // A promise to a higher ballot tells the proposer what it has to beat.
                instance.Promised = Math.Max(instance.Promised, ballot.Number);
                var promise = new Ballot { Step = Phase.Promise, Number = instance.Promised };
                (promise.Earlier, promise.Decree) = instance.Accepted;
                Reply(agent, promise);
                break;
            case Phase.Promise when own is { IsProposed: false }:
                CountPromise(own, agent, ballot);
                break;
            case Phase.Propose when ballot.Number >= instance.Promised:
                (instance.Promised, instance.Accepted) = (ballot.Number, (ballot.Number, ballot.Decree));
                Reply(agent, new Ballot { Step = Phase.Accept, Number = ballot.Number });
                break;
            case Phase.Accept when own is { IsProposed: true } && own.Voters.Add(agent) && own.Voters.Count == Majority:
                Broadcast(new Ballot { Step = Phase.Pass, Decree = own.Value });
                Learn(own.Value!);
                break;
            case Phase.Pass:
                Learn(ballot.Decree);
                break;
        }
    }

    private void CountPromise(OwnBallot own, int agent, Ballot promise)
    {
        // A value that some agent has accepted may have been chosen already, and so must be proposed again.
        if (promise.Earlier > own.HighestAccepted)
            (own.HighestAccepted, own.Value) = (promise.Earlier, promise.Decree);
        own.Voters.Add(agent);
        if (own.Voters.Count < Majority || (own.Value ??= propose()) is null)
            return;

        own.IsProposed = true;
        own.Voters.Clear();
        Broadcast(new Ballot { Step = Phase.Propose, Number = own.Number, Decree = own.Value });
    }

    private void Learn(PaxosValue value)
    {
        instance = new PaxosInstance(instance.Number + 1);
        learn(value);
    }

    private void Reply(int agent, Ballot ballot)
    {
        ballot.Sitting = instance.Number;
        router.Reply(agent, new SignalRequest { Ballot = ballot });
    }

    private void Broadcast(Ballot ballot)
    {
        ballot.Sitting = instance.Number;
        router.Broadcast(new SignalRequest { Ballot = ballot }, isLasting: ballot.Step == Phase.Pass);
    }

    private sealed record PaxosInstance(ulong Number)
    {
        public ulong Highest { get; set; }

        public long? HighestSince { get; set; }

        public ulong Promised { get; set; }

        public (ulong Ballot, PaxosValue? Value) Accepted { get; set; }

        public OwnBallot? Own { get; set; }

        public int Attempts { get; set; }

        public long? WantedSince { get; set; }
    }

    private sealed record OwnBallot(ulong Number)
    {
        public HashSet<int> Voters { get; } = [];

        public ulong HighestAccepted { get; set; }

        public PaxosValue? Value { get; set; }

        public bool IsProposed { get; set; }
    }
}
