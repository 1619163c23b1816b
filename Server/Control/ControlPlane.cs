using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;
using Tutti.Runtime.Security;
using Tutti.Server.Agents;
using Tutti.Server.Aggregators;
using Tutti.Server.Communicators;
using Tutti.Server.Planning;
using Tutti.Server.Probing;
using Tutti.Server.Reconfiguration;
using Tutti.Server.Rendezvous;
using Tutti.Server.Schedules;
using Tutti.Server.State;
using Tutti.Server.Telemetry;
using Tutti.Server.Tenants;
using Tutti.V1;
using Report = Tutti.V1.AttachRequest.ReportOneofCase;

namespace Tutti.Server.Control;

/// <summary>Holds the server's parts, and hands each report of an agent to the one that it concerns.</summary>
/// <remarks>All of it is used only on <see cref="Loop"/>.</remarks>
internal sealed class ControlPlane : IAsyncDisposable
{
    private static readonly TimeSpan SweepPeriod = TimeSpan.FromSeconds(1);

    private readonly Database database;
    private readonly Census census;
    private readonly Synthesist synthesist;
    private readonly Reservations reservations;
    private IDisposable? sweeps;

    private ControlPlane(ServerOptions options, Database database, ILogger log)
    {
        (this.database, Log) = (database, log);
        Loop = new ControlLoop(options.Time, log);
        Store = new Store(database, options.Time);
        Settings = new Settings(Store, log);
        Agents = new AgentRegistry(Loop, options.HeartbeatLimit);
        Communicators = new CommunicatorTable(Loop, Agents, Store, log);
        Landlord = new Landlord(Agents, Settings);
        Holdings = new Holdings(Loop, Agents, Communicators, Settings);
        reservations = new Reservations(Loop, Agents, Communicators, Store);
        Admission = new Admission(Loop, Agents, Settings, reservations, log);
        var formation = new Formation(Loop, Agents, Communicators, Settings, Admission);
        Lobby = new Lobby(Loop, Agents, Communicators, formation, Holdings, log);
        Reconfigurer = new Reconfigurer(Loop, Admission, Store, log);
        Replanner = new Replanner(Loop, Communicators, Settings, Admission, Reconfigurer, Store, log);
        Mover = new Mover(Loop, Agents, Communicators, Settings, Admission, Reconfigurer);
        Surveyor = new Surveyor(Loop, Agents, Settings, Store, log);
        Adaptation = new Adaptation(Loop, Agents, Communicators, Settings, Surveyor, Replanner);
        Traces = new TraceGatherer(Loop, Agents);
        synthesist = new Synthesist(Loop, Communicators, Settings, Replanner, Store, options.SynthesisAge);
        census = new Census(this);
    }

    public ILogger Log { get; }

    public ControlLoop Loop { get; }

    /// <summary>Safe off the loop too.</summary>
    public Keyring Keyring { get; } = new();

    public Store Store { get; }

    public Settings Settings { get; }

    public AgentRegistry Agents { get; }

    public CommunicatorTable Communicators { get; }

    public Landlord Landlord { get; }

    public Holdings Holdings { get; }

    public Lobby Lobby { get; }

    public Reconfigurer Reconfigurer { get; }

    public Replanner Replanner { get; }

    public Admission Admission { get; }

    public Mover Mover { get; }

    public Surveyor Surveyor { get; }

    public Adaptation Adaptation { get; }

    public TraceGatherer Traces { get; }

    /// <summary>Opens the data directory, and takes up where the last run ended.</summary>
    /// <exception cref="IOException">The directory cannot be used.</exception>
    public static async Task<ControlPlane> OpenAsync(ServerOptions options, ILogger log)
    {
        var plane = new ControlPlane(options, Database.Open(options.DataDirectory, Schema.Migrations), log);
        try
        {
            await plane.Loop.RunAsync(plane.Recover);
            return plane;
        }
        catch (Exception error) when (error is SqliteException or InvalidProtocolBufferException)
        {
            await plane.DisposeAsync();
            throw Database.Unusable(options.DataDirectory, error);
        }
    }

    public async Task<AgentSession> AttachAsync(Register registration)
    {
        await Agents.ClaimAsync(registration);
        if (Agents.Latest(registration.Agent.Name) is { } former)
            Detach(former, "it connected again");

        var session = new AgentSession(registration, Loop.Time);
        Agents.Add(session);
        session.Send(new AttachResponse { Registered = new Registered { Grants = Keyring.Grants } });
        Landlord.Inform(session);
        Log.AgentAttached(session.Peer.Name, session.Peer.Address);

        foreach (CommunicatorState state in registration.Communicators)
            Observe(session, state);
        Communicators.Reconcile(session, registration.Communicators);
        foreach (CommunicatorState state in registration.Communicators)
        {
            if (PartIn(session, state.Generation) is ({ Phase: Phase.Running } communicator, _))
                Reconfigurer.CatchUp(communicator, session, state);
        }

        if (registration.Aggregator is { } offer)
        {
            reservations.Adopt(session, offer);
            Mover.Sweep();
        }

        return session;
    }

    /// <summary>The agent's running communicators go on: it may have lost only the server.</summary>
    public void Detach(AgentSession session, string reason)
    {
        session.End(reason);
        if (session.IsClearedAway)
            return;

        session.IsClearedAway = true;
        Log.AgentDetached(session.Peer.Name, reason);
        Lobby.Detach(session);
        if (session.Aggregator is not null)
        {
            reservations.Detach(session);
            Mover.Sweep();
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
                Adaptation.Observe(session, report.Heartbeat.Links);
                session.TenantUsage = report.Heartbeat.Tenants;
                session.Aggregator?.Load = report.Heartbeat.Aggregator ?? new AggregatorLoad();
                Landlord.Inform(session);
                session.Send(new AttachResponse { HeartbeatAck = new HeartbeatAck() });
                break;
            case Report.Join:
                Lobby.Join(session, report.Join);
                break;
            case Report.Withdraw:
                Lobby.Withdraw(session, report.Withdraw.Ticket);
                break;
            case Report.AggregatorLost:
                Mover.Hear(session, report.AggregatorLost);
                break;
            case Report.Prepared when session.Aggregator is not null:
                reservations.TakeAnswer(session, report.Prepared);
                break;
            case Report.Prepared when PartIn(session, report.Prepared.Generation) is var (communicator, member):
                communicator.TakeAnswer(member, report.Prepared);
                break;
            case Report.State:
                Observe(session, report.State);
                break;
            case Report.Trace:
                Traces.Receive(session, report.Trace);
                break;
            case Report.ProbeResult:
                Surveyor.Receive(session, report.ProbeResult);
                break;
        }
    }

    public async ValueTask DisposeAsync()
    {
        sweeps?.Dispose();
        census.Dispose();
        Loop.Dispose();
        await Loop.FinishAsync(database.Dispose);
    }

    private void Recover()
    {
        Settings.Recover();
        Communicators.Recover();
        foreach (Communicator communicator in Communicators.All)
            Reconfigurer.Recover(communicator);
        sweeps = Loop.Every(
            SweepPeriod, Agents.Sweep, Communicators.Sweep, Replanner.Sweep, reservations.Sweep, Admission.Sweep,
            Mover.Sweep, Adaptation.Sweep, synthesist.Sweep, census.Take);
    }

    private void Observe(AgentSession session, CommunicatorState state)
    {
        if (PartIn(session, state.Generation) is not var (communicator, member))
            return;

        if (state.Cut is not null)
            Reconfigurer.Observe(communicator, member, state.Cut);
        Communicators.Update(communicator, member, state);
        if (state.Departed.Count > 0 || communicator.HasEnded)
            Holdings.Shrunk.Raise();
    }

    /// <summary>Nothing, unless this very incarnation of the agent is a member.</summary>
    private (Communicator, Member)? PartIn(AgentSession session, ulong generation) =>
        Communicators.Find(generation) is { } communicator
        && communicator.MemberFor(session.Peer) is { } member && member.Agent.Incarnation == session.Peer.Incarnation
            ? (communicator, member)
            : null;
}
