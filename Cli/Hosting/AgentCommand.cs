using System.Net;
using Microsoft.Extensions.Logging;
using Tutti.Agent;
using Tutti.Agent.Hosting;
using Tutti.Cli.Admin;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Cli.Telemetry;
using Tutti.Collectives.Text;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Hosting;

internal static class AgentCommand
{
    private static readonly string DefaultAddress = $"127.0.0.1:{Address.DefaultAgentPort}";

    private static readonly Setting Server =
        new("--server", "ADDRESS", "The server's --listen address. Commas separate several. Required.");

    private static readonly Setting Listen = new(
        "--listen",
        "HOST:PORT",
        $"Where to serve programs and other agents. Port 0 picks a free one. Default: {DefaultAddress}.",
        DefaultAddress);

    private static readonly Setting Http =
        new("--http", "HOST:PORT", "Where to serve probes and metrics, such as 127.0.0.1:7411.");

    private static readonly Setting Advertise =
        new("--advertise", "ADDRESS", "Where other agents reach this one, if not at its --listen address.");

    private static readonly Setting Name = new(
        "--name", "NAME", "What plans and errors call this agent. Unique in the cluster.");

    private static readonly Setting DirectPort =
        new("--direct-port", "PORT", "The port of the direct transport. Default: a free one.", "0");

    private static readonly Setting ConnectTimeout =
        new("--connect-timeout", "TIME", "How long to keep trying the server or another agent. Default: 5s.", "5s");

    private static readonly Setting StartTimeout =
        new("--start-timeout", "TIME", "How long to wait for the server at the start. Default: --connect-timeout.");

    private static readonly Setting DrainTime = new(
        "--drain-time", "TIME", "After SIGTERM, how long to wait for communicators to close. Default: 20s.", "20s");

    private static readonly Setting SharingSocket = new(
        "--sharing-socket", "PATH", "Take shared memory at this Unix socket, for programs in other containers.");

    private static readonly Setting LinkRate = new(
        "--link-rate", "RATE", "The rate of the link that tenants share, such as 10Gbit/s. Default: ask the server.");

    private static readonly Option<string[]> Label = Flags.Pairs("--label", "Where this agent is: zone, rack or host.");

    private static readonly Option<bool> Aggregator =
        Flags.Switch("--aggregator", "Take no ranks, and reduce other agents' data on its way.");

    public static Setting AggregatorMemory { get; } =
        new("--aggregator-memory", "SIZE", "The most memory that an aggregator holds in blocks. Default: 256MiB.");

    public static Setting MemoryLimit { get; } =
        new("--memory-limit", "SIZE", "The most memory that an agent holds for its ranks, such as 8GiB.");

    public static Command Create()
    {
        var command = new Command("agent", "Run an agent, which carries out collectives for the programs on its host.")
        {
            Server.Option, Listen.Option, Http.Option, Advertise.Option, Name.Option, Label,
            DirectPort.Option, MemoryLimit.Option, ConnectTimeout.Option, OperatorLibrary.Setting.Option,
            StartTimeout.Option, DrainTime.Option, SharingSocket.Option, LinkRate.Option,
            NodeLabels.Node.Option, NodeLabels.Sources.Option, Aggregator, AggregatorMemory.Option, CallerFlags.Options,
        };
        Examples.Add(
            command,
            "tutti agent --server 127.0.0.1:7400",
            "tutti agent --server head:7400 --listen 0.0.0.0:7410 --advertise node3:7410 --label rack=b --insecure",
            "tutti agent --server 127.0.0.1:7400 --listen 127.0.0.1:7420 --aggregator --link-rate 100Gbit/s");
        return command.Serves(ServeAsync);
    }

    public static long? ReadMemory(Setting setting, ParseResult parsed) => setting.Find(parsed) is not { } given
        ? null
        : given.As(Quantity.ParseSize) is >= 1 << 20 and var bytes ? bytes : throw given.Refuse(
            "is too little. Give at least 1MiB.");

    private static double? ReadLinkRate(ParseResult parsed) => LinkRate.Find(parsed) is not { } given
        ? null
        : given.As(Quantity.ParseRate) is >= 1e6 / 8 and var rate ? rate : throw given.Refuse(
            "is too little. Give at least 1Mbit/s.");

    private static async Task ServeAsync(ParseResult parsed, ILoggerFactory logs, CancellationToken cancellation)
    {
        AgentHost.TuneProcess();
        GivenText server = Server.Find(parsed) ?? throw CommandException.BadUsage(
            $"An agent needs a server. Give --server or TUTTI_SERVER, such as {AdminClient.DefaultServer}.");
        TimeSpan drainTime = DrainTime.Find(parsed)!.Duration(min: TimeSpan.Zero);
        Dictionary<string, string> labels = ReadLabels(parsed);
        Credentials own = CallerFlags.Read(parsed);
        string? missing = own.HasToken ? null : "--token-file";
        var options = new AgentOptions
        {
            Server = server.As(ServerAddresses.Parse).ToString(),
            Listen = ListenPolicy.Allow(parsed, Listen.Find(parsed)!, missing).ToString(),
            Http = Http.Find(parsed) is { } http ? ListenPolicy.Allow(parsed, http, missing) : null,
            ExternalUrls = ServiceCommand.ReadExternalUrls(parsed),
            Insecure = ListenPolicy.IsInsecure(parsed),
            Advertise = Advertise.Find(parsed) is { } advertised ? Address.Format(advertised.As(Address.Parse)) : null,
            Name = Name.Read(parsed) ?? NodeLabels.Node.Read(parsed),
            Labels = labels,
            DirectPort = DirectPort.Find(parsed)!.Integer(0, IPEndPoint.MaxPort),
            MemoryLimit = ReadMemory(MemoryLimit, parsed),
            Aggregator = Setting.IsOn(parsed, Aggregator),
            LinkBytesPerSecond = ReadLinkRate(parsed),
            Operators = OperatorLibrary.Load(OperatorLibrary.Setting.Find(parsed)),
            HeartbeatLimit = ServiceCommand.ReadHeartbeatLimit(parsed),
            ConnectTimeout = ConnectTimeout.Find(parsed)!.Duration(min: TimeSpan.FromSeconds(1)),
            StartTimeout = StartTimeout.Find(parsed)?.Duration(min: TimeSpan.FromSeconds(1)),
            SharingSocket = SharingSocket.Read(parsed) is { Length: > 0 } path ? Path.GetFullPath(path) : null,
        };
        if (ReadMemory(AggregatorMemory, parsed) is { } quota)
            options = options with { AggregatorMemory = quota };
        if (!options.Aggregator && GivenText.FromFlag(parsed, AggregatorMemory.Option) is { } stray)
            throw stray.Refuse("is for aggregators. Add --aggregator, or use --memory-limit.");
        await NodeLabels.AddToAsync(labels, parsed, options.StartTimeout ?? options.ConnectTimeout, cancellation);
        options = new ClusterSecurity(own, own) { Tls = ListenerFlags.ReadTls(parsed) }.Apply(options);
        using MetricsExport? metrics = options.Http is null ? null : new MetricsExport();
        options = options with { Metrics = metrics?.Scrape };
        await using AgentHost agent = await AgentHost.StartAsync(options, logs, cancellation);
        Interruption.DrainOnSigterm(() => agent.DrainAsync(drainTime));
        Console.WriteLine($"Agent {agent.Name} listening on {Address.Format(agent.Address)}");
        if (agent.HttpAddress is { } probes)
            Console.WriteLine($"HTTP listening on {probes.GetLeftPart(UriPartial.Authority)}");
        await agent.Stopped.WaitAsync(cancellation);
    }

    /// <summary>Labels add up; for each key a flag beats the variable, which beats the file.</summary>
    private static Dictionary<string, string> ReadLabels(ParseResult parsed)
    {
        Dictionary<string, string> labels = new(
            SettingsFile.Of(parsed)?.Labels.ToDictionary() ?? [], StringComparer.OrdinalIgnoreCase);
        IEnumerable<GivenText> inherited = GivenText.FromVariable("TUTTI_LABELS") is { } list
            ? list.Text.Split(',', StringSplitOptions.RemoveEmptyEntries).Select(text => list with { Text = text })
            : [];
        foreach (GivenText label in inherited.Concat(GivenText.FromFlags(parsed, Label)))
        {
            (string key, GivenText value) = label.Pair();
            labels[key] = value.Text;
        }

        return labels;
    }
}
