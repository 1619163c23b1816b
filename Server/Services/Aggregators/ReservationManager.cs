using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Store;
using Tutti.V1;

namespace Tutti.Server.Services.Aggregators;

/// <summary>Asks aggregators to reserve memory for plans, and to release it when no operation needs it.</summary>
/// <remarks>
/// Reservations are not stored. An aggregator lists its own when it registers, and the plans give their sizes.
/// </remarks>
internal sealed class ReservationManager(
    ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators, IStateStore store)
{
    public static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(3);

    /// <summary>How long a lease waits for an unknown communicator to form, or for its agents to attach.</summary>
    public static readonly TimeSpan OrphanTimeout = TimeSpan.FromSeconds(30);

    private readonly AsyncCondition answered = new(loop);

    /// <summary>Records the reservations that a newly attached aggregator holds.</summary>
    public void Adopt(AgentSession session, AggregatorOffer offer)
    {
        foreach (Reservation held in offer.Reservations)
            Adopt(session, held.Generation, held.Revision);
    }

    /// <summary>Records a communicator's reservations anew, once the server knows more of its revisions.</summary>
    public void Review(Communicator communicator)
    {
        foreach (AgentSession session in agents.Aggregators)
        {
            foreach ((ulong generation, ulong revision) in
                session.Aggregator!.Leases.Keys.Where(key => key.Generation == communicator.Generation).ToList())
                Adopt(session, generation, revision);
        }
    }

    /// <summary>Asks a plan's aggregators for their grants, which count as taken before the first await.</summary>
    /// <returns>
    /// The aggregators that did not agree, with the causes. If there are any, nothing stays reserved.
    /// </returns>
    public async Task<(Peer Aggregator, string Cause)[]> ReserveAsync(Membership membership, Plan plan)
    {
        List<(Peer Peer, AgentSession? Session, Lease Lease)> asked = [];
        foreach (AggregatorGrant grant in plan.Aggregation.Aggregators)
        {
            AgentSession? session = agents.Find(grant.Agent);
            asked.Add((grant.Agent, session, new Lease(membership.Tenant, (long)grant.QuotaBytes, loop.Now)));
            session?.Aggregator?.Leases[(membership.Generation, plan.Revision)] = asked[^1].Lease;
            session?.Send(new() { Reserve = new Reserve { Membership = membership, Plan = plan } });
        }

        await answered.UntilAsync(
            () => asked.TrueForAll(each => each.Lease.Answer is not null || each.Session is not { IsAttached: true }),
            AnswerTimeout);
        (Peer, string)[] failures =
        [
            .. from each in asked
               where each.Lease.Answer is not { Refusal: null } || !each.Session!.IsAttached
               select (each.Peer, each.Lease.Answer?.Refusal is { } refusal
                   ? $"refused: {refusal.Message.TrimEnd('.')}"
                   : "did not answer the server"),
        ];
        if (failures.Length > 0)
            Release(membership.Generation, plan.Revision);
        return failures;
    }

    public void TakeAnswer(AgentSession session, Prepared answer)
    {
        session.Aggregator?.Leases.GetValueOrDefault((answer.Generation, answer.Revision))?.Answer = answer;
        answered.Raise();
    }

    /// <summary>
    /// Forgets an aggregator's reservations. If it is still running, it lists them when it registers again.
    /// </summary>
    public void Detach(AgentSession session)
    {
        session.Aggregator!.Leases.Clear();
        session.Aggregator.Load = new AggregatorLoad();
        answered.Raise();
    }

    public void Release(ulong generation, ulong revision)
    {
        foreach (AgentSession session in agents.Aggregators)
            Release(session, generation, revision);
    }

    /// <summary>Releases the reservations that no operation can need any longer.</summary>
    public void Sweep()
    {
        foreach (AgentSession session in agents.Aggregators.ToList())
        {
            foreach (((ulong generation, ulong revision), Lease lease) in session.Aggregator!.Leases.ToList())
            {
                if (!IsNeeded(generation, revision, lease))
                    Release(session, generation, revision);
            }
        }
    }

    private static void Release(AgentSession session, ulong generation, ulong revision)
    {
        var reservation = new Reservation { Generation = generation, Revision = revision };
        if (session.Aggregator!.Leases.Remove((generation, revision)))
            session.Send(new() { Release = new() { Reservation = reservation } });
    }

    private void Adopt(AgentSession session, ulong generation, ulong revision)
    {
        Communicator? communicator = communicators.Find(generation);
        PlanRevision? stored = communicator is null ? null : store.GetPlan(generation, revision);
        AggregatorGrant? grant = (stored ?? communicator?.Current)?.Plan.Aggregation?.Aggregators
            .FirstOrDefault(each => each.Agent.Equals(session.Peer));
        session.Aggregator!.Leases[(generation, revision)] =
            new Lease(communicator?.Tenant ?? "", (long)(grant?.QuotaBytes ?? 0), loop.Now);

        // Until the server has caught up, any revision may turn out to be in force.
        if (communicator is { IsCatchingUp: false }
            && (stored is null ? revision > communicator.Current.Plan.Revision : stored.Fate == PlanFate.Dropped))
            Release(session, generation, revision);
    }

    private bool IsNeeded(ulong generation, ulong revision, Lease lease)
    {
        // A server that has lost its state must not stop the jobs that run on.
        if (communicators.Find(generation) is not { } communicator)
        {
            return loop.Now - lease.Since < OrphanTimeout
                || agents.Attached.Any(agent => agent.UnknownCommunicators.ContainsKey(generation));
        }

        if (communicator.HasEnded)
            return false;
        if (revision >= communicator.Current.Plan.Revision)
            return true;

        lease.LastOperation ??= communicator.Current.Cut.LastOperation;
        return communicator.ActiveMembers.Any(member => member.Operations < lease.LastOperation);
    }
}
