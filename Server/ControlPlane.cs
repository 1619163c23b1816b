using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Microsoft.Extensions.Logging;
using Tutti.Hosting.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Services.Tenants;
using Tutti.Server.Store;
using Tutti.V1;
using Report = Tutti.V1.AttachRequest.ReportOneofCase;

namespace Tutti.Server;

/// <summary>Holds the server's parts, and hands each report of an agent to the one that it concerns.</summary>
/// <remarks>All of it is used only on <see cref="Loop"/>.</remarks>
internal sealed class ControlPlane : IAsyncDisposable
{
    private static readonly TimeSpan SweepPeriod = TimeSpan.FromSeconds(1);

    private readonly SqliteDatabase database;
    private readonly ClusterGauges gauges;
    private readonly BackgroundSynthesizer synthesizer;
    private readonly ReservationManager reservations;
    private IDisposable? sweeps;

    private ControlPlane(ServerOptions options, SqliteDatabase database, ILogger log)
    {
        (this.database, Log) = (database, log);
        Loop = new ControlLoop(options.Time, log);
        Store = new SqliteStore(database, options.Time);
        Config = new ActiveConfig(Store, log);
        Agents = new AgentRegistry(Loop, options.HeartbeatLimit);
        Communicators = new CommunicatorTable(Loop, Agents, Store, log);
        TenantPolicy = new TenantPolicyPublisher(Agents, Config);
        Quotas = new TenantQuotas(Loop, Agents, Communicators, Config);
        reservations = new ReservationManager(Loop, Agents, Communicators, Store);
        Admission = new AggregatorAdmission(Loop, Agents, Config, reservations, log);
        var formation = new CommunicatorFormation(Loop, Agents, Communicators, Config, Admission);
        Joins = new PendingJoins(Loop, Agents, Communicators, formation, Quotas, log);
        Reconfigurer = new Reconfigurer(Loop, Admission, Store, log);
        Replanner = new Replanner(Loop, Communicators, Config, Admission, Reconfigurer, Store, log);
        Rebalancer = new AggregatorRebalancer(Loop, Agents, Communicators, Config, Admission, Reconfigurer);
        Prober = new TopologyProber(Loop, Agents, Config, Store, log);
        DriftMonitor = new DriftMonitor(Loop, Agents, Communicators, Config, Prober, Replanner);
        Traces = new TraceCollector(Loop, Agents);
        synthesizer = new BackgroundSynthesizer(Loop, Communicators, Config, Replanner, Store, options.SynthesisAge);
        gauges = new ClusterGauges(this);
    }

    public ILogger Log { get; }

    public ControlLoop Loop { get; }

    /// <summary>Safe off the loop too.</summary>
    public TokenRegistry Tokens { get; } = new();

    public SqliteStore Store { get; }

    public ActiveConfig Config { get; }

    public AgentRegistry Agents { get; }

    public CommunicatorTable Communicators { get; }

    public TenantPolicyPublisher TenantPolicy { get; }

    public TenantQuotas Quotas { get; }

    public PendingJoins Joins { get; }

    public Reconfigurer Reconfigurer { get; }

    public Replanner Replanner { get; }

    public AggregatorAdmission Admission { get; }

    public AggregatorRebalancer Rebalancer { get; }

    public TopologyProber Prober { get; }

    public DriftMonitor DriftMonitor { get; }

    public TraceCollector Traces { get; }

    /// <summary>Opens the data directory, and takes up where the last run ended.</summary>
    /// <exception cref="IOException">The directory cannot be used.</exception>
    public static async Task<ControlPlane> OpenAsync(ServerOptions options, ILogger log)
    {
        var plane = new ControlPlane(options, SqliteDatabase.Open(options.DataDirectory, SqliteSchema.Migrations), log);
        try
        {
            await plane.Loop.RunAsync(plane.Recover);
            return plane;
        }
        catch (Exception error) when (error is SqliteException or InvalidProtocolBufferException)
        {
            await plane.DisposeAsync();
            throw SqliteDatabase.Unusable(options.DataDirectory, error);
        }
    }

    public async Task<AgentSession> AttachAsync(Register registration)
    {
        await Agents.ClaimAsync(registration);
        if (Agents.Latest(registration.Agent.Name) is { } former)
            Detach(former, "it connected again");

        var session = new AgentSession(registration, Loop.Time);
        Agents.Add(session);
        session.Send(new AttachResponse { Registered = new Registered { Grants = Tokens.Grants } });
        TenantPolicy.Inform(session);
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
            Rebalancer.Sweep();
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
        Joins.Detach(session);
        if (session.Aggregator is not null)
        {
            reservations.Detach(session);
            Rebalancer.Sweep();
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
                DriftMonitor.Observe(session, report.Heartbeat.Links);
                session.TenantUsage = report.Heartbeat.Tenants;
                session.Aggregator?.Load = report.Heartbeat.Aggregator ?? new AggregatorLoad();
                TenantPolicy.Inform(session);
                session.Send(new AttachResponse { HeartbeatAck = new HeartbeatAck() });
                break;
            case Report.Join:
                Joins.Join(session, report.Join);
                break;
            case Report.Withdraw:
                Joins.Withdraw(session, report.Withdraw.Ticket);
                break;
            case Report.AggregatorLost:
                Rebalancer.Hear(session, report.AggregatorLost);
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
                Prober.Receive(session, report.ProbeResult);
                break;
        }
    }

    public async ValueTask DisposeAsync()
    {
        sweeps?.Dispose();
        gauges.Dispose();
        Loop.Dispose();
        await Loop.FinishAsync(database.Dispose);
    }

    private void Recover()
    {
        Config.Recover();
        Communicators.Recover();
        foreach (Communicator communicator in Communicators.All)
            Reconfigurer.Recover(communicator);
        sweeps = Loop.Every(
            SweepPeriod, Agents.Sweep, Communicators.Sweep, Replanner.Sweep, reservations.Sweep, Admission.Sweep,
            Rebalancer.Sweep, DriftMonitor.Sweep, synthesizer.Sweep, gauges.Take);
    }

    private void Observe(AgentSession session, CommunicatorState state)
    {
        if (PartIn(session, state.Generation) is not var (communicator, member))
            return;

        if (state.Cut is not null)
            Reconfigurer.Observe(communicator, member, state.Cut);
        Communicators.Update(communicator, member, state);
        if (state.Departed.Count > 0 || communicator.HasEnded)
            Quotas.Shrunk.Raise();
    }

    /// <summary>Nothing, unless this very incarnation of the agent is a member.</summary>
    private (Communicator, Member)? PartIn(AgentSession session, ulong generation) =>
        Communicators.Find(generation) is { } communicator
        && communicator.MemberFor(session.Peer) is { } member && member.Agent.Incarnation == session.Peer.Incarnation
            ? (communicator, member)
            : null;
}
