using Google.Protobuf.WellKnownTypes;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Joining;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Joining;

/// <summary>
/// Turns a complete rendezvous into a running communicator: sends <c>form</c>, collects the answers, and sends
/// <c>start</c>.
/// </summary>
internal sealed class CommunicatorFormation(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, ActiveConfig config,
    AggregatorAdmission admission, TimeSpan formTimeout)
{
    private readonly RankOrderSelector orderSelector = new(communicators);

    /// <summary>
    /// Plans a communicator for these ranks and reserves its aggregators. The ranks' agents are not told yet.
    /// </summary>
    public async Task<Communicator> DraftAsync(JoiningRank[] ranks)
    {
        AgentSession[] sessions = [.. ranks.Select(joining => joining.Session).Distinct()];
        var indexes = sessions.Index().ToDictionary(entry => entry.Item, entry => (uint)entry.Index);
        uint tolerated = Math.Min(ranks[0].Options.ToleratedFailures, JoinErrors.MaxToleratedFailures(sessions.Length));
        var record = new CommunicatorRecord
        {
            Membership = new Membership
            {
                Name = ranks[0].Request.Name,
                Tenant = ranks[0].Tenant,
                Generation = communicators.NextGeneration(),
                Agents = { sessions.Select(session => session.Peer) },
                AgentOfRank = { ranks.Select(joining => indexes[joining.Session]) },
                Options = new(ranks[0].Options) { ToleratedFailures = tolerated },
            },
            Labels = { sessions.Select(session => new AgentLabels { Labels = { session.Labels } }) },
            Tickets = { ranks.Select(joining => joining.Request.Ticket) },
        };
        if (ranks.FirstOrDefault(joining => joining.Job is not null)?.Job is { } job)
            record.Membership.Job = job;
        if (ranks[0].Request is { Shrink: { ToSurvivors: true } terms, Size: var oldSize })
        {
            IEnumerable<uint> all = Enumerable.Range(0, (int)oldSize).Select(rank => (uint)rank);
            record.Membership.Predecessor =
                new() { Generation = terms.Generation, Excluded = { all.Except(ranks.Select(each => each.Rank)) } };
        }

        PlanInputs inputs;
        Plan plan;
        do
        {
            inputs = config.Inputs;
            Plan onHosts = await orderSelector.DraftAsync(record, inputs);
            plan = await admission.FitAsync(inputs, record, new Overrides(), onHosts);
        }
        while (inputs != config.Inputs);

        var first = new PlanRevision
        {
            Plan = await admission.ReserveAsync(record, new Overrides(), new Plan(plan) { Revision = 1 }),
            Fate = PlanFate.Adopted,
            Created = loop.Now.ToTimestamp(),
            Reason = "the first plan",
            Overrides = new Overrides(),
        };
        if (inputs != config.Inputs)
            record.ReplanDue = "the settings changed while it formed";
        return new Communicator(record, first, agents, loop);
    }

    public async Task FormAsync(Communicator communicator)
    {
        communicators.Add(communicator);
        try
        {
            await OfferAndStartAsync(communicator);
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            communicators.Fail(communicator, CommunicatorErrors.Fault(communicator.Name, error));
            throw;
        }
    }

    public void Withdraw(AgentSession session, ulong ticket)
    {
        foreach ((Communicator communicator, Member member) in FormingAt(session))
        {
            foreach (uint rank in member.OpenRanks.Where(rank => communicator.Record.Tickets[(int)rank] == ticket))
                communicators.Fail(communicator, CommunicatorErrors.Withdrew(communicator, rank, session.Peer));
        }
    }

    public void Detach(AgentSession session)
    {
        foreach ((Communicator communicator, Member member) in FormingAt(session))
            communicators.Fail(communicator, CommunicatorErrors.DetachedWhileForming(communicator, member));
    }

    /// <summary>
    /// Fails a communicator that has already taken this join, and returns the error for the join. The repeat means that
    /// the agent missed <c>start</c>, so the other ranks would wait for it in vain.
    /// </summary>
    /// <remarks>
    /// If the server died before it told any agent, all ranks repeat their joins, and may form a new communicator.
    /// Survivors try again in any case.
    /// </remarks>
    public Error? FailIfRepeated(JoiningRank joining)
    {
        Communicator? holder = communicators.Of(joining.Tenant).LastOrDefault(other =>
            (joining.IsShrink || other.Name == joining.Request.Name)
            && joining.RankIn(other.Membership) is var rank && rank < other.Size
            && other.Record.Tickets[(int)rank] == joining.Request.Ticket
            && other.MemberOf(rank).Agent.Equals(joining.Session.Peer));
        if (holder is null)
            return null;

        Member member = holder.MemberOf(joining.RankIn(holder.Membership));
        member.OpenRanks.Add(joining.RankIn(holder.Membership));
        communicators.Fail(holder, CommunicatorErrors.DetachedWhileForming(holder, member));
        return holder.IsRecovered || holder.Membership.Predecessor is not null ? null : holder.Record.Failure;
    }

    private async Task OfferAndStartAsync(Communicator communicator)
    {
        foreach (Member member in communicator.Members)
        {
            var form = new Form
            {
                Membership = communicator.Membership,
                Plan = communicator.Current.Plan,
                Tickets = { member.OpenRanks.Select(rank => communicator.Record.Tickets[(int)rank]) },
            };
            agents.Find(member.Agent)?.Send(new AttachResponse { Form = form });
        }

        TimeSpan timeout = communicator.ScaleTimeout(formTimeout);
        await communicator.AwaitAnswersAsync(revision: 1, timeout);
        if (communicator.Rejecter(revision: 1) is { } rejecter)
            communicators.Fail(communicator, rejecter.Answer.Refusal);
        else if (communicator.Undecided(revision: 1).ToArray() is [_, ..] silent)
            communicators.Fail(communicator, CommunicatorErrors.SilentWhileForming(communicator, silent, timeout));
        else if (!communicator.HasEnded)
            communicators.Start(communicator);
    }

    private List<(Communicator, Member)> FormingAt(AgentSession session) =>
    [
        .. from communicator in communicators.All
           where communicator.Phase == Phase.Forming
           let member = communicator.MemberFor(session.Peer)
           where session.Peer.Equals(member?.Agent)
           select (communicator, member),
    ];
}
