using Google.Protobuf;
using Microsoft.Data.Sqlite;
using Tutti.Hosting;
using Tutti.Hosting.Security;
using Tutti.Server.Api;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Communicators;
using Tutti.Server.Model.Config;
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

/// <summary>Creates the server's services, hands each its collaborators, and starts and stops them.</summary>
/// <remarks>The services are used only on <see cref="Loop"/>.</remarks>
internal sealed class ControlPlane : IAsyncDisposable
{
    private static readonly TimeSpan SweepPeriod = TimeSpan.FromSeconds(1);

    private readonly List<IDisposable> owned = [];
    private readonly SqliteDatabase database;

    private ControlPlane(ServerOptions options, ILogger log)
    {
        database = SqliteDatabase.Open(options.DataDirectory, SqliteSchema.Migrations);
        Loop = new ControlLoop(options.Time, log);
    }

    public ControlLoop Loop { get; }

    /// <summary>Safe to use off the loop.</summary>
    public TokenRegistry Tokens { get; } = new();

    public ControlEndpoint Control { get; private set; } = null!;

    public AdminEndpoint Admin { get; private set; } = null!;

    public Auditor Auditor { get; private set; } = null!;

    public AggregatorAdmission Admission { get; private set; } = null!;

    public DriftMonitor DriftMonitor { get; private set; } = null!;

    /// <summary>Opens the data directory, recovers the last run's state, and loads the files of the options.</summary>
    /// <exception cref="IOException">The directory or the tokens file cannot be used.</exception>
    /// <exception cref="FormatException">A configuration file cannot be used.</exception>
    public static async Task<ControlPlane> OpenAsync(ServerOptions options, ILogger log)
    {
        var plane = new ControlPlane(options, log);
        try
        {
            await plane.Loop.RunAsync(() => plane.StartAsync(options, log));
            return plane;
        }
        catch (Exception error)
        {
            await plane.DisposeAsync();
            if (error is SqliteException or InvalidProtocolBufferException)
                throw SqliteDatabase.Unusable(options.DataDirectory, error);
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        owned.ForEach(part => part.Dispose());
        Loop.Dispose();
        await Loop.FinishAsync(database.Dispose);
    }

    private async Task StartAsync(ServerOptions options, ILogger log)
    {
        var store = new SqliteStore(database, options.Time);
        var config = new ActiveConfig(store, log);
        var agents = new AgentRegistry(Loop, Tokens, options.HeartbeatLimit, log);
        var communicators = new CommunicatorTable(Loop, agents, store, log);
        var prober = new TopologyProber(Loop, agents, config, store, log);
        var tenantPolicy = new TenantPolicyPublisher(agents, config);
        var quotas = new TenantQuotas(agents, communicators, config);
        var reservations = new ReservationManager(Loop, agents, communicators, store);
        Admission = new(Loop, agents, config, reservations, log);
        var formation = new CommunicatorFormation(Loop, agents, communicators, config, Admission);
        var fetcher = new PlanFetcher(Loop);
        var joins = new PendingJoins(Loop, agents, communicators, formation, quotas, fetcher, log);

        var reconfigurer = new Reconfigurer(Loop, Admission, store, log);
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
            new AgentDispatcher(agents, members, joins, tenantPolicy, DriftMonitor, reservations, rebalancer);
        var lookup = new CommunicatorLookup(communicators, joins);
        var configs = new ConfigAdmin(Loop, agents, config, replanner, tenantPolicy, store, log);
        Control = new(Loop, dispatcher, options.HeartbeatLimit, log);
        Auditor = new(Loop, lookup, store, log);
        Admin = new(
            Loop,
            new Listings(Loop, agents, communicators, joins, quotas, tenantPolicy, store),
            new CommunicatorAdmin(lookup, communicators, config, Admission, reconfigurer, new(Loop, agents), store),
            configs,
            new ScheduleAdmin(Loop, communicators, config, replanner, store),
            new NetworkAdmin(agents, config, prober, replanner),
            log);

        config.Recover();
        communicators.Recover();
        foreach (Communicator communicator in communicators.All)
            reconfigurer.Recover(communicator);
        Own(Loop.Every(
            SweepPeriod, agents.Sweep, communicators.Sweep, replanner.Sweep, reservations.Sweep, Admission.Sweep,
            rebalancer.Sweep, DriftMonitor.Sweep, synthesizer.Sweep, learner.Sweep, recovery.Sweep, gauges.Sample));

        FileWatcher Watcher(bool allowPipes) => Own(new FileWatcher(options.Time, log, allowPipes));
        if (options.Tokens is { } file)
            Watcher(allowPipes: true).Follow("tokens", read => agents.PublishTokens(TokensFile.Grants(file, read)));
        else
            Tokens.Replace(grants: null, log.Fault);
        foreach ((string kind, string path) in options.ConfigFiles)
            await new ConfigFileLoader(kind, path, Watcher(allowPipes: false), Loop, configs, store, log).FollowAsync();
    }

    private T Own<T>(T part)
        where T : IDisposable
    {
        owned.Add(part);
        return part;
    }
}
