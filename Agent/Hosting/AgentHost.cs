using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Control;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Agent.Sessions;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using Addresses = Tutti.Runtime.Networking.Address;

namespace Tutti.Agent.Hosting;

/// <summary>A running agent: it builds the agent's parts, runs their timer, and stops them in order.</summary>
internal sealed class AgentHost : IAsyncDisposable
{
    private const int TicksBetweenTrims = 50;
    private const int ThreadsOnDemand = 512;

    private readonly PeriodicTimer timer = new(TimeSpan.FromMilliseconds(100));
    private readonly Peer self = new() { Incarnation = BitConverter.ToUInt64(RandomNumberGenerator.GetBytes(8)) };
    private readonly Stack<Func<ValueTask>> teardown = new();
    private readonly ILogger log;
    private readonly PendingJoins joins;
    private readonly ControlHandler control;
    private PeerEndpoint? peers;

    private AgentHost(AgentOptions options, ILogger log)
    {
        this.log = log;
        var operators = new OperatorTable(options.Operators);
        self.Protocol = PeerProtocol.Newest;
        self.Host = options.Labels.GetValueOrDefault("host") ?? Dns.GetHostName();
        Memory = new BlockPool(options.MemoryLimit ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 4 * 3);
        var servers = ServerAddresses.Parse(options.Server);
        Security = Own(new AgentSecurity(options, log));
        Server = new(servers.Resolve(Security.ToServer), options, Security.ToServer, Security.TryFollow, log);
        Poller = Own(new Poller(log));
        Links = new LinkPool(new(self.Incarnation, options.ConnectTimeout, options.HeartbeatLimit, Poller, log)
        {
            Connections = options.Connections,
            Credentials = Security.ToPeers,
        });
        Own(new KeepAliveThread(Links));
        Tenants = Own(new TenantTable(Memory, TimeProvider.System, log));

        var services = new AggregationServices(Links.Settings, operators, Server.Send);
        Communicators = new CommunicatorTable(Links, Tenants, services);
        Aggregator = options.Aggregator ? Own(new Aggregator(options.AggregatorMemory, services, Tenants)) : null;
        joins = new PendingJoins(Server.Send, Server.Name, TimeProvider.System);
        if (options.Aggregator)
            joins.Close("its agent is an aggregator, which takes no ranks. Connect to an agent that is none.");
        Sessions = Own(new SessionManager(self, joins, operators, Tenants, Poller, options.SharingSocket));
        control = new(Server.Send, joins, Communicators, Links, Tenants, new TraceArchive(Communicators), Aggregator);
        Own(new AgentGauges(this));
        teardown.Push(new TelemetryCollector(Communicators, Links).DisposeAsync);
    }

    public string Name => self.Name;

    /// <summary>Where programs reach the agent.</summary>
    public Uri Address { get; private set; } = null!;

    /// <summary>Where probes and metrics are served, if they are.</summary>
    public Uri? HttpAddress { get; private set; }

    /// <summary>Losing the server leaves the agent ready: programs must still reach their communicators.</summary>
    public Readiness Readiness { get; } = new("the agent has not yet registered with its server");

    /// <summary>Faults if the server refuses the agent for good.</summary>
    public Task Stopped => Server.Stopped;

    public AgentSecurity Security { get; }

    public ServerLink Server { get; }

    public SessionManager Sessions { get; }

    public Poller Poller { get; }

    public BlockPool Memory { get; }

    public TenantTable Tenants { get; }

    public LinkPool Links { get; }

    public CommunicatorTable Communicators { get; }

    /// <summary>Set if the agent is an aggregator, and then it holds no communicators.</summary>
    public Aggregator? Aggregator { get; }

    /// <summary>
    /// Lets the thread pool start a thread whenever all others are busy, so that heartbeats never queue behind
    /// payloads or operators. This affects the whole process.
    /// </summary>
    public static void TuneProcess()
    {
        ThreadPool.GetMinThreads(out int workers, out int completions);
        ThreadPool.SetMinThreads(workers + ThreadsOnDemand, completions);
    }

    /// <exception cref="IOException">A port is busy, the server is out of reach, or the name is taken.</exception>
    /// <exception cref="FormatException">An address is malformed.</exception>
    public static async Task<AgentHost> StartAsync(
        AgentOptions options, ILoggerFactory logs, CancellationToken cancellation = default)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(options.HeartbeatLimit, TimeSpan.FromSeconds(1));
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(options.AggregatorMemory);
        IPEndPoint listen = Addresses.ParseEndPoint(options.Listen);
        Uri? advertise = options.Advertise is null ? null : Addresses.Parse(options.Advertise);
        var host = new AgentHost(options, logs.CreateLogger("Tutti.Agent"));
        try
        {
            await host.OpenAsync(options, listen, advertise, cancellation);
            return host;
        }
        catch
        {
            await host.DisposeAsync();
            throw;
        }
    }

    /// <summary>Takes no more communicators, and waits until the running ones have closed or the time is up.</summary>
    public Task DrainAsync(TimeSpan limit)
    {
        joins.Close();
        Readiness.SetNotReady("the agent is draining");
        return Aggregator is null
            ? Drain.WaitAsync(Communicators, Sessions, limit, log)
            : Drain.WaitAsync(Aggregator, limit, log);
    }

    /// <summary>Fails the communicators that are still open, and tells their other agents why.</summary>
    public async ValueTask DisposeAsync()
    {
        Readiness.SetNotReady("the agent is stopping");
        timer.Dispose();
        joins.Close();
        Communicators.StopAll();
        Aggregator?.Stop();
        await Links.CloseAllAsync();
        await Server.DisposeAsync();
        while (teardown.TryPop(out Func<ValueTask>? close))
            await close();

        // The first trim only marks the idle memory as unused, and the second frees it.
        Memory.Trim();
        Memory.Trim();
    }

    private async Task OpenAsync(
        AgentOptions options, IPEndPoint listen, Uri? advertise, CancellationToken cancellation)
    {
        if (options.Http is not null)
        {
            var http = new HttpServer(options, Security, Readiness, log);
            teardown.Push(http.DisposeAsync);
            await http.ListenAsync(cancellation);
            HttpAddress = http.HttpAddress;
        }

        var grpc = new GrpcServer(
            listen, () => peers!, new RankEndpoint(Sessions, options.HeartbeatLimit, log),
            new RelayEndpoint(Links.FindNeighbour, Links.Settings), new AggregatorEndpoint(Aggregator),
            Readiness, Security, log);
        teardown.Push(grpc.DisposeAsync);
        await grpc.ListenAsync(cancellation);
        self.Name = options.Name ?? $"{self.Host}:{grpc.EndPoint.Port}";

        var tcpPort = new IPEndPoint(listen.Address, options.DirectPort);
        try
        {
            TcpLinkListener listener = Own(new TcpLinkListener(tcpPort, Poller, Security.Certificate));
            peers = Own(new PeerEndpoint(self.Name, Links, Communicators, listener));
        }
        catch (SocketException error)
        {
            throw KestrelHost.CannotListen("agent", tcpPort, "--direct-port", error);
        }

        Address = new Uri($"{grpc.Address.Scheme}://{await Server.ReachableAsync(grpc.EndPoint, cancellation)}");
        self.Address = Security.ToPeers.Resolve(advertise ?? Address).GetLeftPart(UriPartial.Authority);
        await Server.StartAsync(self, control, cancellation);
        Readiness.SetReady();
        _ = TickAsync();
    }

    private async Task TickAsync()
    {
        // Every deadline depends on this loop, so one part's fault must not keep the others from running.
        Action[] parts = [Links.Tick, Communicators.Tick, joins.Tick, control.Tick];
        for (long tick = 1; await timer.WaitForNextTickAsync(); tick++)
        {
            foreach (Action part in tick % TicksBetweenTrims == 0 ? [.. parts, Memory.Trim] : parts)
                log.Guard("the agent's clock", part);
        }
    }

    private T Own<T>(T part)
        where T : IDisposable
    {
        teardown.Push(() =>
        {
            part.Dispose();
            return default;
        });
        return part;
    }
}
