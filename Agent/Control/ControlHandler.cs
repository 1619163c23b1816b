using System.Collections.Concurrent;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Qos;
using Tutti.Agent.Sessions;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Probing;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>Carries out the server's commands one at a time, and gathers the agent's reports for it.</summary>
internal sealed class ControlHandler(
    Action<AttachRequest> report, PendingJoins joins, CommunicatorTable communicators, LinkPool links,
    TenantTable tenants, TraceArchive traces, Aggregator? aggregator)
{
    private readonly ILogger log = links.Settings.Log;
    private readonly PlanArchive plans = new(communicators);

    // The communicators that have formed, and wait for this server or the next to start or fail them.
    private readonly ConcurrentDictionary<ulong, (CommunicatorHost? Host, ulong[] Tickets)> forming = [];

    private IEnumerable<Communicator> Started => communicators.Started.Select(host => host.Communicator);

    /// <summary>What a server that knows nothing of this agent needs to know.</summary>
    public Register Registration() => new()
    {
        Communicators = { Started.Select(StateToRegister) },
        Formed = { forming.Values.Select(entry => entry.Host?.Communicator.Snapshot()).OfType<CommunicatorState>() },
        TenancyRevision = tenants.Revision,
        Aggregator = aggregator?.Offer(),
    };

    public Heartbeat Heartbeat() => new()
    {
        Communicators = { communicators.Started.Select(host => host.TakeChangedState()).OfType<CommunicatorState>() },
        Links = { links.ReadLoads() },
        Loads = { Started.Select(communicator => communicator.Telemetry.TakeLoad()).OfType<CommunicatorLoad>() },
        Tenants = { tenants.ReadUsage() },
        Aggregator = aggregator?.ReadLoad(),
    };

    /// <summary>Starts the formed communicators whose <c>start</c> was missed. The other joins are repeated.</summary>
    public void OnAttached(ICollection<ulong> started)
    {
        foreach (ulong generation in forming.Keys)
        {
            if (started.Contains(generation))
                Start(generation);
            else
                Abandon(generation);
        }

        joins.OnAttached();
    }

    public void OnDetached() => joins.OnDetached();

    /// <summary>Peers that were told to start must not wait for a rank that has given up on the server.</summary>
    public void Tick()
    {
        foreach ((ulong generation, (_, ulong[] tickets)) in forming)
        {
            if (tickets.Any(joins.HasEndedUnreported))
                Abandon(generation);
        }
    }

    public void Handle(AttachResponse command)
    {
        switch (command)
        {
            case { JoinRefused: { } refused }:
                joins.Take(refused.Ticket)?.OnRefused(refused.Error);
                break;
            case { Form: { } form }:
                forming[form.Membership.Generation] = (null, [.. form.Tickets]);
                Answer(form.Membership.Generation, form.Plan, () => Form(form));
                break;
            case { Start: { } start }:
                Start(start.Generation);
                break;
            case { Fail: { } fail }:
                Fail(fail.Generation, fail.Error);
                break;
            case { Prepare: { } prepare }:
                Answer(prepare.Generation, prepare.Plan, () => Prepare(prepare));
                break;
            case { Cut: { } cut }:
                communicators.Find(cut.Generation)?.Communicator.Cut((long)cut.Revision);
                break;
            case { Drop: { } drop }:
                communicators.Find(drop.Generation)?.Communicator.Drop((long)drop.Revision);
                break;
            case { RollCall: { } call }:
                report(new AttachRequest { RollCall = joins.Candidates.Answer(call) });
                break;
            case { FetchPlan: { } fetch }:
                report(new AttachRequest { PlanCopy = plans.Copy(fetch) });
                break;
            case { Reserve: { } reserve } when aggregator is not null:
                report(new AttachRequest { Prepared = aggregator.Reserve(reserve) });
                break;
            case { Release.Reservation: { } reservation }:
                aggregator?.Release(reservation);
                break;
            case { Trace: { } trace }:
                log.Observe("a trace", Task.Run(() => report(new AttachRequest { Trace = traces.Report(trace) })));
                break;
            case { Tenancy: { } tenancy }:
                tenants.Apply(tenancy);
                break;
            case { Probe: { } probe }:
                log.Observe("a probe", Task.Run(async () => report(
                    new() { ProbeResult = await Prober.MeasureAsync(probe, links.Settings.Credentials, log) })));
                break;
        }
    }

    private static CommunicatorState StateToRegister(Communicator communicator)
    {
        // An evicted agent counts as departed too, so the state, which tells the two apart, must be the newer.
        int[] departed = communicator.DepartedAgents;
        return new(communicator.Snapshot()) { DepartedAgents = { departed.Select(agent => (uint)agent) } };
    }

    private Task Form(Form form)
    {
        var first = Revision.From(form.Plan, form.Membership.AgentOfRank.Count);
        CommunicatorHost host = communicators.Add(form.Membership, first);
        forming[form.Membership.Generation] = (host, [.. form.Tickets]);
        plans.Keep(host.Communicator, new Prepare { Generation = form.Membership.Generation, Plan = form.Plan });
        return host.OpenAsync(first);
    }

    private Task Prepare(Prepare prepare)
    {
        if (communicators.Find(prepare.Generation) is not { } host)
            return Task.CompletedTask;
        var revision = Revision.From(prepare.Plan, host.Communicator.Roster.Size);
        plans.Keep(host.Communicator, prepare);
        host.Communicator.Prepare(revision);
        return host.OpenAsync(revision);
    }

    /// <summary>Tells the server whether this agent can run a plan.</summary>
    private void Answer(ulong generation, V1.Plan plan, Func<Task> prepare) =>
        log.Observe("answering for a plan", AnswerAsync(generation, plan, prepare));

    private async Task AnswerAsync(ulong generation, V1.Plan plan, Func<Task> prepare)
    {
        DateTimeOffset since = DateTimeOffset.UtcNow;
        var prepared = new Prepared { Generation = generation, Revision = plan.Revision };
        try
        {
            await prepare();
        }
        catch (ReportedException refusal)
        {
            prepared.Refusal = refusal.Error;
        }
        catch (Exception error)
        {
            log.IfUnexpected("preparing a plan", error);
            prepared.Refusal = new Error
            {
                Code = ErrorCode.Internal,
                Message = $"Revision {plan.Revision} cannot run here. {error.Message} " +
                    "Run the same version of Tutti everywhere.",
            };
        }
        report(new AttachRequest { Prepared = prepared });
        if (communicators.Find(generation) is { } host)
            AgentSpans.Prepared(host.Communicator.Roster, prepared, since);
    }

    private void Start(ulong generation)
    {
        if (!forming.Remove(generation, out (CommunicatorHost? Host, ulong[] Tickets) entry)
            || entry.Host is not { } host)
            return;
        host.Start();
        foreach ((int rank, IJoiningRank? joining) in
            host.Communicator.Roster.LocalRanks.Zip(entry.Tickets.Select(joins.Take)))
        {
            if (joining is not null)
                joining.OnJoined(host.Communicator, rank);
            else
                host.Communicator.LoseProgram(rank);
        }
    }

    private void Abandon(ulong generation)
    {
        if (forming.Remove(generation, out (CommunicatorHost? Host, ulong[] Tickets) entry))
            entry.Host?.Communicator.Abort(entry.Host.Communicator.Roster.NeverStarted());
    }

    private void Fail(ulong generation, Error error)
    {
        communicators.Find(generation)?.Communicator.Abort(error);
        if (!forming.Remove(generation, out (CommunicatorHost? Host, ulong[] Tickets) entry))
            return;
        foreach (ulong ticket in entry.Tickets)
            joins.OnFormingFailed(ticket, error);
    }
}
