using Tutti.Server.Model.Agents;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Services.Tenants;
using Tutti.Server.Store;
using Tutti.V1;
using Report = Tutti.V1.AttachRequest.ReportOneofCase;

namespace Tutti.Server.Services;

/// <summary>Attaches and detaches agents, and routes each of their reports to the service that it concerns.</summary>
internal sealed class AgentDispatcher(
    AgentRegistry agents, ILease lease, MemberReports members, PendingJoins joins, TenantPolicyPublisher tenantPolicy,
    DriftMonitor driftMonitor, ReservationManager reservations, AggregatorRebalancer rebalancer)
{
    public async Task<AgentSession> AttachAsync(Register registration)
    {
        await agents.ClaimAsync(registration);
        lease.CatchUp(registration.Epoch);
        if (agents.Latest(registration.Agent.Name) is { } former)
            Detach(former, "it connected again");

        CommunicatorState[] started = [.. registration.Formed.Where(members.HasStarted)];
        registration.Communicators.Add(started);
        AgentSession session = agents.Attach(registration, started.Select(state => state.Generation));
        tenantPolicy.Publish(session);
        members.Reconcile(session, registration.Communicators);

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
        if (!agents.TryDetach(session, reason))
            return;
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
                    members.Observe(session, state);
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
            case Report.Prepared:
                members.TakeAnswer(session, report.Prepared);
                break;
            case Report.State:
                members.Observe(session, report.State);
                break;
            case Report.Trace:
                session.CompleteRequest(report.Trace.Id, report);
                break;
            case Report.PlanCopy:
                session.CompleteRequest(report.PlanCopy.Id, report);
                break;
            case Report.RollCall:
                session.CompleteRequest(report.RollCall.Id, report);
                break;
            case Report.ProbeResult:
                session.CompleteRequest(report.ProbeResult.Id, report);
                break;
        }
    }
}
