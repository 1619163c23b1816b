using Tutti.Hosting.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Services.Tenants;
using Tutti.V1;
using Report = Tutti.V1.AttachRequest.ReportOneofCase;

namespace Tutti.Server.Services;

/// <summary>Attaches and detaches agents, and routes each of their reports to the service that it concerns.</summary>
internal sealed class AgentDispatcher(
    AgentRegistry agents, TokenRegistry tokens, CommunicatorTable communicators, PendingJoins joins,
    Reconfigurer reconfigurer, TenantPolicyPublisher tenantPolicy, DriftMonitor driftMonitor,
    ReservationManager reservations, AggregatorRebalancer rebalancer, ILogger log)
{
    public async Task<AgentSession> AttachAsync(Register registration)
    {
        await agents.ClaimAsync(registration);
        if (agents.Latest(registration.Agent.Name) is { } former)
            Detach(former, "it connected again");

        AgentSession session = agents.Add(registration);
        session.Send(new AttachResponse { Registered = new Registered { Grants = tokens.Grants } });
        tenantPolicy.Publish(session);
        log.AgentAttached(session.Peer.Name, session.Peer.Address);

        foreach (CommunicatorState state in registration.Communicators)
            Observe(session, state);
        communicators.Reconcile(session, registration.Communicators);
        foreach (CommunicatorState state in registration.Communicators)
        {
            if (FindMember(session, state.Generation) is ({ Phase: Phase.Running } communicator, _))
                reconfigurer.CatchUp(communicator, session, state);
        }

        if (registration.Aggregator is { } offer)
        {
            reservations.Adopt(session, offer);
            rebalancer.Sweep();
        }

        return session;
    }

    /// <summary>
    /// Ends a session. The agent's running communicators go on, since it may have lost only the server.
    /// </summary>
    public void Detach(AgentSession session, string reason)
    {
        session.End(reason);
        if (session.IsCleanedUp)
            return;

        session.IsCleanedUp = true;
        log.AgentDetached(session.Peer.Name, reason);
        joins.Detach(session);
        if (session.Aggregator is not null)
        {
            reservations.Detach(session);
            rebalancer.Sweep();
        }
    }

    public void Receive(AgentSession session, AttachRequest report)
    {
        if (!session.IsAttached)
            return;

        switch (report.ReportCase)
        {
            case Report.Heartbeat:
                foreach (CommunicatorState state in report.Heartbeat.Communicators)
                    Observe(session, state);
                session.Traffic.Observe(report.Heartbeat);
                driftMonitor.Observe(session, report.Heartbeat.Links);
                session.TenantUsage = report.Heartbeat.Tenants;
                session.Aggregator?.Load = report.Heartbeat.Aggregator ?? new AggregatorLoad();
                tenantPolicy.Publish(session);
                session.Send(new AttachResponse { HeartbeatAck = new HeartbeatAck() });
                break;
            case Report.Join:
                joins.Join(session, report.Join);
                break;
            case Report.Withdraw:
                joins.Withdraw(session, report.Withdraw.Ticket);
                break;
            case Report.AggregatorLost:
                rebalancer.OnAggregatorLost(session, report.AggregatorLost);
                break;
            case Report.Prepared when session.Aggregator is not null:
                reservations.TakeAnswer(session, report.Prepared);
                break;
            case Report.Prepared when FindMember(session, report.Prepared.Generation) is var (communicator, member):
                communicator.TakeAnswer(member, report.Prepared);
                break;
            case Report.State:
                Observe(session, report.State);
                break;
            case Report.Trace:
                session.CompleteRequest(report.Trace.Id, report);
                break;
            case Report.ProbeResult:
                session.CompleteRequest(report.ProbeResult.Id, report);
                break;
        }
    }

    private void Observe(AgentSession session, CommunicatorState state)
    {
        if (FindMember(session, state.Generation) is not var (communicator, member))
            return;

        if (state.Cut is not null)
            reconfigurer.Observe(communicator, member, state.Cut);
        communicators.Update(communicator, member, state);
    }

    /// <summary>Returns null unless this very incarnation of the agent is a member of the generation.</summary>
    private (Communicator, Member)? FindMember(AgentSession session, ulong generation) =>
        communicators.Find(generation) is { } communicator
        && communicator.MemberFor(session.Peer) is { } member && member.Agent.Incarnation == session.Peer.Incarnation
            ? (communicator, member)
            : null;
}
