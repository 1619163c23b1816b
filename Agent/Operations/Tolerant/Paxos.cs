using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.V1;
using Step = Tutti.V1.Ballot.Types.Step;

namespace Tutti.Agent.Operations.Tolerant;

/// <summary>Lets a majority of a communicator's agents pass one decree after another, without the server.</summary>
/// <remarks>
/// Each decree is one instance of Lamport's Paxos, in which any agent that wants something may propose it. Agents never
/// come back, so nothing is stored. Each agent passes a decree on before it says anything about the next; hence nobody
/// hears of one out of turn. It is silent while nothing is wanted.
/// </remarks>
/// <param name="communicator">Whose agents they are.</param>
/// <param name="wish">What this agent wants decreed just now, if anything.</param>
/// <param name="enact">Takes each decree, in the same order on all agents.</param>
internal sealed class Paxos(Communicator communicator, Func<Decree?> wish, Action<Decree> enact)
{
    /// <summary>How long a proposer is left alone. It grows with each try, so that rivals end up in turn.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMilliseconds(150);

    /// <summary>After this long without a decree, the majority is taken to be out of reach.</summary>
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(10);

    private readonly Roster roster = communicator.Roster;
    private Sitting sitting = new(1);

    public int Majority => (roster.Agents / 2) + 1;

    public bool IsOverdue => sitting.WantedSince is { } since && communicator.Time.GetElapsedTime(since) > Limit;

    /// <summary>Proposes what this agent wants, unless a proposal is under way.</summary>
    public void Press()
    {
        if (wish() is null)
            return;
        long now = communicator.Time.GetTimestamp();
        sitting.WantedSince ??= now;
        if (sitting.Stirred is { } last && communicator.Time.GetElapsedTime(last) < Patience * (1 + sitting.Tries))
            return;

        ulong number = (((sitting.Highest / (ulong)roster.Agents) + 1) * (ulong)roster.Agents) + (ulong)roster.Self;
        (sitting.Highest, sitting.Stirred, sitting.Campaign) = (number, now, new Campaign(number));
        sitting.Tries++;
        TellAll(new Ballot { Step = Step.Prepare, Number = number });
    }

    public void Hear(int agent, Ballot ballot)
    {
        if (ballot.Sitting != sitting.Number)
            return;
        if (ballot.Number > sitting.Highest)
            (sitting.Highest, sitting.Stirred) = (ballot.Number, communicator.Time.GetTimestamp());

        Campaign? own = sitting.Campaign?.Number == ballot.Number ? sitting.Campaign : null;
        switch (ballot.Step)
        {
            case Step.Prepare:
                // A promise to a higher ballot tells the asker what it has to beat.
                sitting.Promised = Math.Max(sitting.Promised, ballot.Number);
                var promise = new Ballot { Step = Step.Promise, Number = sitting.Promised };
                (promise.Earlier, promise.Decree) = sitting.Accepted;
                Tell(agent, promise);
                break;
            case Step.Promise when own is { IsProposed: false }:
                CountPromise(own, agent, ballot);
                break;
            case Step.Propose when ballot.Number >= sitting.Promised:
                (sitting.Promised, sitting.Accepted) = (ballot.Number, (ballot.Number, ballot.Decree));
                Tell(agent, new Ballot { Step = Step.Accept, Number = ballot.Number });
                break;
            case Step.Accept when own is { IsProposed: true } && own.Voters.Add(agent) && own.Voters.Count == Majority:
                Pass(own.Decree!);
                break;
            case Step.Pass:
                Pass(ballot.Decree);
                break;
        }
    }

    private void CountPromise(Campaign campaign, int agent, Ballot promise)
    {
        // What some agent has accepted may have passed already, and so must be proposed again.
        if (promise.Earlier > campaign.Earlier)
            (campaign.Earlier, campaign.Decree) = (promise.Earlier, promise.Decree);
        campaign.Voters.Add(agent);
        if (campaign.Voters.Count < Majority || (campaign.Decree ??= wish()) is null)
            return;

        campaign.IsProposed = true;
        campaign.Voters.Clear();
        TellAll(new Ballot { Step = Step.Propose, Number = campaign.Number, Decree = campaign.Decree });
    }

    private void Pass(Decree decree)
    {
        TellAll(new Ballot { Step = Step.Pass, Decree = decree });
        sitting = new Sitting(sitting.Number + 1);
        enact(decree);
    }

    private void Tell(int agent, Ballot ballot)
    {
        ballot.Sitting = sitting.Number;
        communicator.Signal(agent, new SignalRequest { Ballot = ballot });
    }

    private void TellAll(Ballot ballot)
    {
        for (int agent = 0; agent < roster.Agents; agent++)
            Tell(agent, ballot.Clone());
    }

    /// <summary>What an agent knows of the making of one decree.</summary>
    private sealed class Sitting(ulong number)
    {
        public ulong Number => number;

        public ulong Highest { get; set; }

        public ulong Promised { get; set; }

        public (ulong Ballot, Decree? Decree) Accepted { get; set; }

        public Campaign? Campaign { get; set; }

        public int Tries { get; set; }

        /// <summary>When the highest ballot was first seen.</summary>
        public long? Stirred { get; set; }

        public long? WantedSince { get; set; }
    }

    /// <summary>A ballot of this agent's own.</summary>
    private sealed class Campaign(ulong number)
    {
        public ulong Number => number;

        public HashSet<int> Voters { get; } = [];

        public ulong Earlier { get; set; }

        public Decree? Decree { get; set; }

        public bool IsProposed { get; set; }
    }
}
