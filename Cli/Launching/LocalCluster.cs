using Tutti.Cli.Processes;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

/// <summary>A server, agents and aggregators on loopback, each a process of its own. They keep no files.</summary>
internal sealed class LocalCluster : IAsyncDisposable
{
    /// <summary>
    /// The base of the agents' connect timeout. Each process adds a second, since it slows the others down.
    /// </summary>
    private const int MinConnectSeconds = 10;

    private readonly List<ChildProcess> agents = [], aggregators = [];
    private readonly List<PortReservation> ports = [];
    private ChildProcess? server;

    public string Server { get; private set; } = "";

    /// <summary>The credentials that callers of this cluster need.</summary>
    public Credentials Credentials { get; private set; } = Credentials.None;

    public string? Rest { get; private set; }

    public IReadOnlyList<string> Agents { get; private set; } = [];

    public IReadOnlyList<string> Aggregators { get; private set; } = [];

    public IEnumerable<ChildProcess> Processes => (server is null ? agents : [server, .. agents]).Concat(aggregators);

    public static async Task<LocalCluster> StartAsync(ClusterOptions options, CancellationToken cancellation)
    {
        var cluster = new LocalCluster();
        try
        {
            cluster.Launch(options);
            await cluster.WaitUntilReadyAsync(options, cancellation);
            return cluster;
        }
        catch
        {
            await cluster.DisposeAsync();
            throw;
        }
    }

    public void Mute()
    {
        foreach (ChildProcess process in Processes)
            process.Mute();
    }

    public async ValueTask DisposeAsync()
    {
        Mute();
        await Task.WhenAll(Processes.Select(process => process.StopAsync()));
        ports.ForEach(port => port.Dispose());
    }

    /// <summary>Starts all processes at once. Agents keep trying the server until it listens.</summary>
    private void Launch(ClusterOptions options)
    {
        string Reserve(int usualPort)
        {
            ports.Add(new PortReservation(options.PrefersUsualPorts ? usualPort : 0));
            return ports[^1].Address;
        }

        ClusterSecurity security = options.Server is null ? options.Security.OnOwnServer() : options.Security;
        if (options.Agents + options.Aggregators > 0 && security.Caller.RequiresTls && security.Tls.Cert is null)
        {
            throw CommandException.BadUsage(
                "The server has no agent, and agents of this command need a certificate, as ranks will call them " +
                "over TLS. Start agents with `tutti agent`, or give --tls-cert and --tls-key.");
        }

        Credentials = security.Caller;
        string[] common =
            ["--log-level", $"{options.LogLevel}", "--heartbeat-limit", $"{options.HeartbeatLimit.TotalSeconds}s"];
        Server = options.Server?.ToString() ?? Reserve(Address.DefaultServerPort);
        if (options.Server is null)
        {
            string[] http = options.ServesRest ? ["--http", Reserve(Address.DefaultServerHttpPort)] : [];
            server = ChildProcess.StartService(
                "server", ["server", "--listen", Server, .. http, .. security.ServerArguments, .. common]);
            Server = security.Tls.Cert is null ? Server : $"{Uri.UriSchemeHttps}://{Server}";
        }

        ChildProcess Start(string role, int index, string[] own)
        {
            // An existing server may have agents of other commands, so names must be unique.
            string name = options.Server is null ? $"{role}-{index}" : $"{role}-{Environment.ProcessId}-{index}";
            string listen = Reserve(Address.DefaultAgentPort + agents.Count + aggregators.Count);
            int timeout = MinConnectSeconds + options.Agents + options.Aggregators;
            string[] attach = ["--server", Server, "--connect-timeout", $"{timeout}s", "--name", name];

            // The local server may start slowly on a busy machine. If it exits, this command notices anyway.
            if (server is not null)
                attach = [.. attach, "--start-timeout", $"{ChildProcess.StartTimeout.TotalSeconds}s"];
            string[] arguments = ["agent", .. attach, "--listen", listen, .. own, .. security.TlsArguments, .. common];
            return ChildProcess.StartService(name, arguments, security.Agent.Variables);
        }

        string[] memory = options.MemoryLimit is { } limit ? ["--memory-limit", $"{limit}"] : [];
        string[] quota = options.AggregatorMemory is { } bytes ? ["--aggregator-memory", $"{bytes}"] : [];
        while (agents.Count < options.Agents)
            agents.Add(Start("agent", agents.Count, memory));
        while (aggregators.Count < options.Aggregators)
            aggregators.Add(Start("aggregator", aggregators.Count, ["--aggregator", .. quota]));
    }

    private async Task WaitUntilReadyAsync(ClusterOptions options, CancellationToken cancellation)
    {
        if (server is not null)
        {
            await server.ReadAddressAsync(cancellation);
            Rest = options.ServesRest ? await server.ReadAddressAsync(cancellation) : null;
        }

        Agents = await Task.WhenAll(agents.Select(agent => agent.ReadAddressAsync(cancellation)));
        Aggregators = await Task.WhenAll(aggregators.Select(each => each.ReadAddressAsync(cancellation)));
    }
}
