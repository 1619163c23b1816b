using Tutti.Cli.Processes;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

/// <summary>A server, agents and aggregators on loopback, each a process of its own. They keep no files.</summary>
internal sealed class LocalCluster : IAsyncDisposable
{
    /// <summary>How long agents try each other. Each one more slows the others down, and adds a second.</summary>
    private const int LeastConnectSeconds = 10;

    private readonly List<ChildProcess> agents = [], aggregators = [];
    private readonly List<PortReservation> ports = [];
    private ChildProcess? server;

    public string Server { get; private set; } = "";

    /// <summary>What its callers need.</summary>
    public Credentials Credentials { get; private set; } = Credentials.None;

    public string? Rest { get; private set; }

    public IReadOnlyList<string> Agents { get; private set; } = [];

    public IReadOnlyList<string> Aggregators { get; private set; } = [];

    public IEnumerable<ChildProcess> Processes => (server is null ? agents : [server, .. agents]).Concat(aggregators);

    public static async Task<LocalCluster> StartAsync(ClusterOptions shape, CancellationToken cancellation)
    {
        var cluster = new LocalCluster();
        try
        {
            cluster.Launch(shape);
            await cluster.WaitUntilReadyAsync(shape, cancellation);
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

    /// <summary>Starts all at once: agents keep trying the server until it listens.</summary>
    private void Launch(ClusterOptions shape)
    {
        string Reserve(int usualPort)
        {
            ports.Add(new PortReservation(shape.PrefersUsualPorts ? usualPort : 0));
            return ports[^1].Address;
        }

        ClusterSecurity security = shape.Server is null ? shape.Security.OnOwnServer() : shape.Security;
        if (shape.Agents + shape.Aggregators > 0 && security.Caller.RequiresTls && security.Tls.Cert is null)
        {
            throw CommandException.BadUsage(
                "The server has no agent, and agents of this command need a certificate, as ranks will call them " +
                "over TLS. Start agents with `tutti agent`, or give --tls-cert and --tls-key.");
        }

        Credentials = security.Caller;
        string[] common =
            ["--log-level", $"{shape.LogLevel}", "--heartbeat-limit", $"{shape.HeartbeatLimit.TotalSeconds}s"];
        Server = shape.Server is { } given ? Address.Format(given) : Reserve(Address.DefaultServerPort);
        if (shape.Server is null)
        {
            string[] http = shape.ServesRest ? ["--http", Reserve(Address.DefaultServerHttpPort)] : [];
            server = ChildProcess.StartService(
                "server", ["server", "--listen", Server, .. http, .. security.ServerArguments, .. common]);
            Server = security.Tls.Cert is null ? Server : $"{Uri.UriSchemeHttps}://{Server}";
        }

        ChildProcess Start(string role, int index, string[] own)
        {
            // Someone else's server may have agents of other commands.
            string name = shape.Server is null ? $"{role}-{index}" : $"{role}-{Environment.ProcessId}-{index}";
            string listen = Reserve(Address.DefaultAgentPort + agents.Count + aggregators.Count);
            int patience = LeastConnectSeconds + shape.Agents + shape.Aggregators;
            string[] attach = ["--server", Server, "--connect-timeout", $"{patience}s", "--name", name];

            // A server of its own may start slowly on a busy machine. This command notices if it ends instead.
            if (server is not null)
                attach = [.. attach, "--start-timeout", $"{ChildProcess.StartLimit.TotalSeconds}s"];
            string[] arguments = ["agent", .. attach, "--listen", listen, .. own, .. security.TlsArguments, .. common];
            return ChildProcess.StartService(name, arguments, security.Agent.Variables);
        }

        string[] memory = shape.MemoryLimit is { } limit ? ["--memory-limit", $"{limit}"] : [];
        string[] quota = shape.AggregatorMemory is { } bytes ? ["--aggregator-memory", $"{bytes}"] : [];
        while (agents.Count < shape.Agents)
            agents.Add(Start("agent", agents.Count, memory));
        while (aggregators.Count < shape.Aggregators)
            aggregators.Add(Start("aggregator", aggregators.Count, ["--aggregator", .. quota]));
    }

    private async Task WaitUntilReadyAsync(ClusterOptions shape, CancellationToken cancellation)
    {
        if (server is not null)
        {
            await server.ReadAddressAsync(cancellation);
            Rest = shape.ServesRest ? await server.ReadAddressAsync(cancellation) : null;
        }

        Agents = await Task.WhenAll(agents.Select(agent => agent.ReadAddressAsync(cancellation)));
        Aggregators = await Task.WhenAll(aggregators.Select(each => each.ReadAddressAsync(cancellation)));
    }
}
