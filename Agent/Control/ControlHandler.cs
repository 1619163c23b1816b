using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Sessions;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Probing;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>Carries out what the server says, one order at a time, and says how things stand.</summary>
internal sealed class ControlHandler(ServerLink server, PendingJoins joins, CommunicatorTable communicators, LinkPool links, Credentials toPeers)
{
    // Formed, and waiting to be started or failed.
    private readonly Dictionary<ulong, (CommunicatorHost? Resident, ulong[] Tickets)> forming = [];

    public ulong TenancyRevision => communicators.Tenants.Revision;

    public AggregatorOffer? Offer() => communicators.Aggregator?.Offer();

    public IEnumerable<CommunicatorState> States() =>
        communicators.Started.Select(resident => resident.Communicator.Snapshot());

    public Heartbeat Heartbeat() => new()
    {
        Communicators = { communicators.Started.Select(resident => resident.News()).OfType<CommunicatorState>() },
        Links = { links.ReadLoads() },
        Loads = { communicators.Started.Select(each => Workload.Read(each.Communicator)).OfType<CommunicatorLoad>() },
        Tenants = { communicators.Tenants.ReadUsage() },
        Aggregator = communicators.Aggregator?.ReadLoad(),
    };

    public void Attached() => joins.Attached();

    /// <summary>The joins are repeated later. Peers that were told to start must not wait for this agent.</summary>
    public void Detached()
    {
        joins.Detached();
        foreach (Communicator abandoned in
            forming.Values.Select(entry => entry.Resident?.Communicator).OfType<Communicator>())
            abandoned.Abort(abandoned.Roster.NeverStarted());
        forming.Clear();
    }

    public void Obey(AttachResponse order)
    {
        switch (order)
        {
            case { JoinRefused: { } refused }:
                joins.Take(refused.Ticket)?.Refuse(refused.Error);
                break;
            case { Form: { } form }:
                Form(form);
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
            case { Reserve: { } reserve } when communicators.Aggregator is { } aggregator:
                server.Send(new AttachRequest { Prepared = aggregator.Reserve(reserve) });
                break;
            case { Release.Reservation: { } reservation }:
                communicators.Aggregator?.Release(reservation);
                break;
            case { Trace: { } trace }:
                communicators.Log.Observe("a trace", Task.Run(
                    () => server.Send(new AttachRequest { Trace = communicators.Collector.Archive.Report(trace) })));
                break;
            case { Tenancy: { } tenancy }:
                communicators.Tenants.Apply(tenancy);
                break;
            case { Probe: { } probe }:
                communicators.Log.Observe("a probe", Task.Run(async () => server.Send(
                    new() { ProbeResult = await Prober.MeasureAsync(probe, toPeers, communicators.Log, default) })));
                break;
        }
    }

    private void Form(Form form)
    {
        ulong generation = form.Membership.Generation;
        forming[generation] = (null, [.. form.Tickets]);
        Answer(generation, form.Plan, () =>
        {
            Revision first = Revision.From(form.Plan, form.Membership.AgentOfRank.Count);
            CommunicatorHost resident = communicators.Add(form.Membership, first);
            forming[generation] = (resident, [.. form.Tickets]);
            return resident.OpenAsync(first);
        });
    }

    private Task Prepare(Prepare prepare)
    {
        if (communicators.Find(prepare.Generation) is not { } resident)
            return Task.CompletedTask;
        var revision = Revision.From(prepare.Plan, resident.Communicator.Roster.Size);
        resident.Communicator.Prepare(revision);
        return resident.OpenAsync(revision);
    }

    private void Answer(ulong generation, V1.Plan plan, Func<Task> prepare) =>
        communicators.Log.Observe("answering for a plan", AnswerAsync(generation, plan, prepare));

    private async Task AnswerAsync(ulong generation, V1.Plan plan, Func<Task> prepare)
    {
        DateTimeOffset since = DateTimeOffset.UtcNow;
        var prepared = new Prepared { Generation = generation, Revision = plan.Revision };
        try
        {
            await prepare();
        }
        catch (UnreachablePeerException unreachable)
        {
            prepared.Refusal = unreachable.Error;
        }
        catch (Exception error)
        {
            communicators.Log.IfUnexpected("preparing a plan", error);
            prepared.Refusal = new Error
            {
                Code = ErrorCode.Internal,
                Message = $"Revision {plan.Revision} cannot run here. {error.Message} " +
                    "Run the same version of Tutti everywhere.",
            };
        }

        server.Send(new AttachRequest { Prepared = prepared });
        if (communicators.Find(generation) is { } resident)
            AgentSpans.Prepared(resident.Communicator.Roster, prepared, since);
    }

    private void Start(ulong generation)
    {
        if (!forming.Remove(generation, out (CommunicatorHost? Resident, ulong[] Tickets) entry)
            || entry.Resident is not { } resident)
            return;

        resident.Start();
        Communicator communicator = resident.Communicator;
        Dictionary<int, IJoiningRank> applicants =
            entry.Tickets.Select(joins.Take).OfType<IJoiningRank>().ToDictionary(each => each.Rank);
        foreach (LocalRank rank in communicator.Ranks)
        {
            if (applicants.TryGetValue(rank.Number, out IJoiningRank? applicant))
                applicant.Admit(communicator);
            else
                communicator.Lose(rank.Number);
        }
    }

    private void Fail(ulong generation, Error error)
    {
        communicators.Find(generation)?.Communicator.Abort(error);
        if (!forming.Remove(generation, out (CommunicatorHost? Resident, ulong[] Tickets) entry))
            return;
        foreach (ulong ticket in entry.Tickets)
            joins.Take(ticket)?.Refuse(error);
    }
}
