using System.Net;
using System.Net.Sockets;
using System.Security.Cryptography;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Control;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Qos;
using Tutti.Agent.Sessions;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Runtime.Telemetry;
using Tutti.V1;
using Addresses = Tutti.Runtime.Networking.Address;

namespace Tutti.Agent.Hosting;

/// <summary>A running agent: puts its parts together, and keeps their time.</summary>
internal sealed class AgentHost : IAsyncDisposable
{
    private const int TicksBetweenTrims = 50;
    private const int ThreadsOnDemand = 512;

    private static readonly TimeSpan TickInterval = TimeSpan.FromMilliseconds(100);

    private readonly PeriodicTimer clock = new(TickInterval);
    private readonly Peer self = new() { Incarnation = BitConverter.ToUInt64(RandomNumberGenerator.GetBytes(8)) };
    private readonly Stack<Func<ValueTask>> teardown = new();
    private readonly AgentSecurity security;
    private readonly ServerLink server;
    private readonly LinkSettings settings;
    private readonly PendingJoins joins;
    private PeerEndpoint? peers;

    private AgentHost(AgentOptions options, ILogger log)
    {
        var operators = new OperatorTable(options.Operators);
        self.Host = options.Labels.GetValueOrDefault("host") ?? Dns.GetHostName();
        Memory = new BlockPool(options.MemoryLimit ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 4 * 3);
        Uri serverAddress = Addresses.Parse(options.Server);
        security = Own(new AgentSecurity(options, log));
        server = new ServerLink(security.ToServer.Resolve(serverAddress), options, security, log);
        Poller = Own(new Poller(log));
        settings = new LinkSettings(self.Incarnation, options.ConnectTimeout, options.HeartbeatLimit, Poller, log)
        {
            Connections = options.Connections,
            Credentials = security.ToPeers,
        };
        Links = new LinkPool(settings);
        Own(new KeepAliveThread(Links));
        TenantTable tenants = Own(new TenantTable(Memory, TimeProvider.System, log));
        Communicators = new CommunicatorTable(self.Incarnation, Links, tenants, server, log)
        {
            Operators = operators,
            Aggregator = options.Aggregator
                ? Own(new Aggregator(options.AggregatorMemory, settings, server, tenants, operators))
                : null,
        };
        joins = new PendingJoins(server, options.ConnectTimeout, TimeProvider.System);
        if (options.Aggregator)
            joins.Close("its agent is an aggregator, which takes no ranks. Connect to an agent that is none.");
        Sessions = Own(
            new SessionManager(self, joins, tenants, Poller, log, options.SharingSocket) { Operators = operators });
        Own(new AgentGauges(this));
        teardown.Push(Communicators.Collector.Start());
    }

    public string Name => self.Name;

    /// <summary>Where programs reach it.</summary>
    public Uri Address { get; private set; } = null!;

    /// <summary>Where probes and metrics are served, if they are.</summary>
    public Uri? HttpAddress { get; private set; }

    /// <summary>Losing the server leaves the agent ready: programs must still reach their communicators.</summary>
    public Readiness Readiness { get; } = new("the agent has not yet registered with its server");

    /// <summary>Faults if the server refuses the agent for good.</summary>
    public Task Stopped => server.Stopped;

    public SessionManager Sessions { get; }

    public Poller Poller { get; }

    public BlockPool Memory { get; }

    public LinkPool Links { get; }

    public CommunicatorTable Communicators { get; }

    /// <summary>
    /// Lets the thread pool start a thread whenever all others are occupied, so that pulses and pings never queue
    /// behind payloads or operators. It affects the whole process.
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

    /// <summary>Takes no more communicators, and waits until those that run have closed or the time is up.</summary>
    public Task DrainAsync(TimeSpan limit)
    {
        joins.Close();
        Readiness.SetNotReady("the agent is draining");
        return Communicators.Aggregator is { } aggregator
            ? Drain.WaitAsync(aggregator, limit, settings.Log)
            : Drain.WaitAsync(Communicators, Sessions, limit, settings.Log);
    }

    /// <summary>Fails the communicators that are still open, telling their other agents why.</summary>
    public async ValueTask DisposeAsync()
    {
        Readiness.SetNotReady("the agent is stopping");
        clock.Dispose();
        joins.Close();
        Communicators.StopAll();
        Communicators.Aggregator?.Stop();
        await Links.CloseAllAsync();
        await server.DisposeAsync();
        while (teardown.TryPop(out Func<ValueTask>? close))
            await close();
        Memory.Trim();
        Memory.Trim();
    }

    private async Task OpenAsync(
        AgentOptions options, IPEndPoint listen, Uri? advertise, CancellationToken cancellation)
    {
        if (options.Http is not null)
        {
            var http = new HttpServer(options, security, Readiness, settings.Log);
            teardown.Push(http.DisposeAsync);
            await http.ListenAsync(cancellation);
            HttpAddress = http.HttpAddress;
        }

        var lanePort = new IPEndPoint(listen.Address, options.DirectPort);
        var grpc = new GrpcServer(
            listen, () => peers!, () => new RankEndpoint(Sessions, settings.Log), new RelayEndpoint(Links, settings),
            new AggregatorEndpoint(Communicators.Aggregator), Readiness, security, settings.Log);
        teardown.Push(grpc.DisposeAsync);
        await grpc.ListenAsync(cancellation);

        self.Name = options.Name ?? $"{self.Host}:{grpc.EndPoint.Port}";
        try
        {
            TcpLinkListener lanes = Own(new TcpLinkListener(lanePort, Poller, security.Certificate));
            peers = new PeerEndpoint(self.Name, Links, Communicators, lanes);
        }
        catch (SocketException error)
        {
            throw KestrelHost.CannotListen("agent", lanePort, "--direct-port", error);
        }

        Address = new Uri($"{grpc.Address.Scheme}://{await server.ReachableAsync(grpc.EndPoint, cancellation)}");
        self.Address = security.ToPeers.Resolve(advertise ?? Address).GetLeftPart(UriPartial.Authority);
        await server.StartAsync(self, new ControlHandler(server, joins, Communicators, Links, security.ToPeers), cancellation);
        Readiness.SetReady();
        _ = TickAsync();
    }

    private async Task TickAsync()
    {
        // Every deadline hangs on this loop, so one part's fault must not keep the others from their turn.
        Action[] parts = [Links.Tick, Communicators.Tick, joins.Tick];
        for (long tick = 1; await clock.WaitForNextTickAsync(); tick++)
        {
            foreach (Action part in tick % TicksBetweenTrims == 0 ? [.. parts, Memory.Trim] : parts)
                settings.Log.Guard("the agent's clock", part);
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
