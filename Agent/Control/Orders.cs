using Tutti.Agent.Communicators;
using Tutti.Agent.Links;
using Tutti.Agent.Probing;
using Tutti.Agent.Reconfiguration;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>Carries out what the server says, one order at a time, and says how things stand.</summary>
internal sealed class Orders(ServerLink server, Lobby lobby, Residents residents, LinkPool links, Credentials toPeers)
{
    // Formed, and waiting to be started or failed.
    private readonly Dictionary<ulong, (Resident? Resident, ulong[] Tickets)> forming = [];

    public ulong TenancyRevision => residents.Tenants.Revision;

    public AggregatorOffer? Offer() => residents.Aggregator?.Offer();

    public IEnumerable<CommunicatorState> States() =>
        residents.Started.Select(resident => resident.Communicator.Snapshot());

    public Heartbeat Heartbeat() => new()
    {
        Communicators = { residents.Started.Select(resident => resident.News()).OfType<CommunicatorState>() },
        Links = { links.ReadLoads() },
        Loads = { residents.Started.Select(each => Workload.Read(each.Communicator)).OfType<CommunicatorLoad>() },
        Tenants = { residents.Tenants.ReadUsage() },
        Aggregator = residents.Aggregator?.ReadLoad(),
    };

    public void Attached() => lobby.Attached();

    /// <summary>The joins are repeated later. Peers that were told to start must not wait for this agent.</summary>
    public void Detached()
    {
        lobby.Detached();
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
                lobby.Take(refused.Ticket)?.Refuse(refused.Error);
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
                residents.Find(cut.Generation)?.Communicator.Cut((long)cut.Revision);
                break;
            case { Drop: { } drop }:
                residents.Find(drop.Generation)?.Communicator.Drop((long)drop.Revision);
                break;
            case { Reserve: { } reserve } when residents.Aggregator is { } aggregator:
                server.Send(new AttachRequest { Prepared = aggregator.Reserve(reserve) });
                break;
            case { Release.Reservation: { } reservation }:
                residents.Aggregator?.Release(reservation);
                break;
            case { Trace: { } trace }:
                residents.Log.Observe("a trace", Task.Run(
                    () => server.Send(new AttachRequest { Trace = residents.Observer.Archive.Report(trace) })));
                break;
            case { Tenancy: { } tenancy }:
                residents.Tenants.Apply(tenancy);
                break;
            case { Probe: { } probe }:
                residents.Log.Observe("a probe", Task.Run(async () => server.Send(
                    new() { ProbeResult = await Prober.MeasureAsync(probe, toPeers, residents.Log, default) })));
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
            Resident resident = residents.Add(form.Membership, first);
            forming[generation] = (resident, [.. form.Tickets]);
            return resident.OpenAsync(first);
        });
    }

    private Task Prepare(Prepare prepare)
    {
        if (residents.Find(prepare.Generation) is not { } resident)
            return Task.CompletedTask;
        var revision = Revision.From(prepare.Plan, resident.Communicator.Roster.Size);
        resident.Communicator.Prepare(revision);
        return resident.OpenAsync(revision);
    }

    private void Answer(ulong generation, V1.Plan plan, Func<Task> prepare) =>
        residents.Log.Observe("answering for a plan", AnswerAsync(generation, plan, prepare));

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
            residents.Log.IfUnexpected("preparing a plan", error);
            prepared.Refusal = new Error
            {
                Code = ErrorCode.Internal,
                Message = $"Revision {plan.Revision} cannot run here. {error.Message} " +
                    "Run the same version of Tutti everywhere.",
            };
        }

        server.Send(new AttachRequest { Prepared = prepared });
        if (residents.Find(generation) is { } resident)
            AgentSpans.Prepared(resident.Communicator.Roster, prepared, since);
    }

    private void Start(ulong generation)
    {
        if (!forming.Remove(generation, out (Resident? Resident, ulong[] Tickets) entry)
            || entry.Resident is not { } resident)
            return;

        resident.Start();
        Communicator communicator = resident.Communicator;
        Dictionary<int, IApplicant> applicants =
            entry.Tickets.Select(lobby.Take).OfType<IApplicant>().ToDictionary(each => each.Rank);
        foreach (LocalRank rank in communicator.Ranks)
        {
            if (applicants.TryGetValue(rank.Number, out IApplicant? applicant))
                applicant.Admit(communicator);
            else
                communicator.Lose(rank.Number);
        }
    }

    private void Fail(ulong generation, Error error)
    {
        residents.Find(generation)?.Communicator.Abort(error);
        if (!forming.Remove(generation, out (Resident? Resident, ulong[] Tickets) entry))
            return;
        foreach (ulong ticket in entry.Tickets)
            lobby.Take(ticket)?.Refuse(error);
    }
}
