using Tutti.Hosting;
using Tutti.Hosting.Health;
using Tutti.Hosting.Security;
using Tutti.Server.Api;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Services;
using Tutti.Server.Services.Admin;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Cluster;
using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Recovery;
using Tutti.Server.Services.Replanning;
using Tutti.Server.Services.Tenants;
using Tutti.Server.Store;

namespace Tutti.Server;

/// <summary>The entrances to one control plane. A request uses those of the same plane throughout.</summary>
internal sealed record Endpoints(ControlEndpoint Control, AdminEndpoint Admin, Auditor Auditor);

/// <summary>Creates a leader's services, hands each its collaborators, and starts and stops them.</summary>
/// <remarks>The services are used only on <see cref="Loop"/>.</remarks>
internal sealed class ControlPlane : IAsyncDisposable
{
    private static readonly TimeSpan SweepPeriod = TimeSpan.FromSeconds(1);

    private readonly List<IDisposable> owned = [];
    private readonly LogThrottle probes = new(SweepPeriod);
    private readonly Database database;
    private readonly SqlStore store;
    private readonly AgentRegistry agents;

    private ControlPlane(ServerOptions options, Database database, TokenRegistry tokens, ILogger log)
    {
        this.database = database;
        Loop = new ControlLoop(options.Time, log);
        store = new SqlStore(database, options.Time, log);
        agents = new AgentRegistry(Loop, tokens, () => database.Epoch, options.HeartbeatLimit, log);
    }

    public ControlLoop Loop { get; }

    public ILease Lease => database;

    public Endpoints Endpoints { get; private set; } = null!;

    public AggregatorAdmission Admission { get; private set; } = null!;

    public DriftMonitor DriftMonitor { get; private set; } = null!;

    /// <summary>Recovers the last leader's state, and loads the files of the options.</summary>
    /// <exception cref="System.Data.Common.DbException">The database cannot be used.</exception>
    /// <exception cref="FormatException">A configuration file cannot be used.</exception>
    public static async Task<ControlPlane> OpenAsync(
        ServerOptions options, Database database, TokenRegistry tokens, Readiness readiness, ILogger log)
    {
        var plane = new ControlPlane(options, database, tokens, log);
        try
        {
            await plane.Loop.RunAsync(() => plane.StartAsync(options, readiness, log));
            return plane;
        }
        catch
        {
            await plane.DisposeAsync();
            throw;
        }
    }

    public void PublishTokens() => Loop.Post(agents.PublishTokens);

    /// <summary>Returns why no change can be stored, or null. Anybody may ask, so it seldom writes.</summary>
    public Task<string?> ProbeStoreAsync() => Loop.RunAsync(() =>
    {
        if (probes.TryEnter())
            store.Probe();
        return store.Problem;
    });

    public async ValueTask DisposeAsync()
    {
        owned.ForEach(part => part.Dispose());
        Loop.Dispose();
        await Loop.FinishAsync(database.Dispose);
    }

    private async Task StartAsync(ServerOptions options, Readiness readiness, ILogger log)
    {
        var config = new ActiveConfig(store, log);
        var communicators = new CommunicatorTable(Loop, agents, store, log);
        var prober = new TopologyProber(Loop, agents, config, store, log);
        var tenantPolicy = new TenantPolicyPublisher(agents, config);
        var quotas = new TenantQuotas(agents, communicators, config);
        var reservations = new ReservationManager(Loop, agents, communicators, store);
        Admission = new(Loop, agents, config, reservations, log);
        var formation = new CommunicatorFormation(Loop, agents, communicators, config, Admission, options.FormTimeout);
        var fetcher = new PlanFetcher(Loop);
        var joins = new PendingJoins(Loop, agents, communicators, formation, quotas, fetcher, log);

        var reconfigurer = new Reconfigurer(Loop, Admission, store, options.PrepareTimeout, log);
        var replanner = new Replanner(Loop, communicators, config, Admission, reconfigurer, store, log);
        var rebalancer = new AggregatorRebalancer(Loop, agents, communicators, config, Admission, reconfigurer);
        DriftMonitor = new(Loop, agents, communicators, config, prober, replanner);
        var synthesizer =
            new BackgroundSynthesizer(Loop, communicators, config, replanner, store, options.SynthesisAge);
        ClusterGauges gauges = Own(new ClusterGauges(Loop, agents, communicators, joins));

        var learner = new CommunicatorLearner(Loop, agents, communicators, fetcher);
        var recovery = new RevisionRecovery(agents, communicators, fetcher, reconfigurer, reservations, store);
        var members = new MemberReports(agents, communicators, reconfigurer, learner, recovery, reservations);
        learner.Learned += members.Reconcile;
        var dispatcher =
            new AgentDispatcher(agents, Lease, members, joins, tenantPolicy, DriftMonitor, reservations, rebalancer);
        var lookup = new CommunicatorLookup(communicators, joins);
        var configs = new ConfigAdmin(Loop, agents, config, replanner, tenantPolicy, store, log);
        var admin = new AdminEndpoint(
            Loop,
            Lease,
            new Listings(Loop, agents, communicators, joins, quotas, tenantPolicy, store),
            new CommunicatorAdmin(lookup, communicators, config, Admission, reconfigurer, new(Loop, agents), store),
            configs,
            new ScheduleAdmin(Loop, communicators, config, replanner, store),
            new NetworkAdmin(agents, config, prober, replanner),
            log);
        Endpoints =
            new(new(Loop, Lease, dispatcher, options.HeartbeatLimit, log), admin, new(Loop, lookup, store, log));

        config.Recover();
        communicators.Recover();
        foreach (Communicator communicator in communicators.All)
            reconfigurer.Recover(communicator);
        Own(Loop.Every(
            SweepPeriod, agents.Sweep, communicators.Sweep, replanner.Sweep, reservations.Sweep, Admission.Sweep,
            rebalancer.Sweep, DriftMonitor.Sweep, synthesizer.Sweep, learner.Sweep, recovery.Sweep, gauges.Sample,
            () => SweepStore(readiness)));

        foreach ((string kind, string path) in options.ConfigFiles)
        {
            FileWatcher watcher = Own(new FileWatcher(options.Time, log, allowPipes: false));
            await new ConfigFileLoader(kind, path, watcher, Loop, configs, store, log).FollowAsync();
        }
    }

    /// <summary>Finds out when a failing store works again, and tells gRPC's health service how it is.</summary>
    private void SweepStore(Readiness readiness)
    {
        if (store.Problem is not null)
            store.Probe();
        readiness.Set(store.Problem);
    }

    private T Own<T>(T part)
        where T : IDisposable
    {
        owned.Add(part);
        return part;
    }
}
