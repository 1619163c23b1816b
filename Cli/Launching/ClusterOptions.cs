using Serilog.Events;
using Tutti.Cli.Hosting;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Cli.Telemetry;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

/// <summary>The processes and settings of a <see cref="LocalCluster"/>.</summary>
internal sealed record ClusterOptions(
    int Agents, LogEventLevel LogLevel, TimeSpan HeartbeatLimit, long? MemoryLimit, ClusterSecurity Security)
{
    /// <summary>The limit on the agents, and on the ranks, that one command starts.</summary>
    public const int MaxProcesses = 256;

    private const int MaxAggregators = 64;

    private static readonly Setting Level = Logging.LevelSetting("warning");

    private static readonly Setting AggregatorCount =
        new("--aggregators", "N", "How many aggregators to start beside the agents. Default: 0.", "0");

    public int Aggregators { get; init; }

    public long? AggregatorMemory { get; init; }

    /// <summary>The server that the agents attach to. Without one, the cluster has its own.</summary>
    public ServerAddresses? Server { get; init; }

    public bool ServesRest { get; init; }

    /// <summary>Whether to take the ports that other commands assume, where they are free.</summary>
    public bool PrefersUsualPorts { get; init; }

    /// <summary>The flags that a command passes on to the processes that it starts.</summary>
    public static Option[] AllFlags =>
    [
        AggregatorCount.Option, AgentCommand.AggregatorMemory.Option, ServiceCommand.HeartbeatLimit.Option,
        AgentCommand.MemoryLimit.Option, Level.Option, .. ClusterSecurity.Options,
    ];

    public static ClusterOptions Read(ParseResult parsed, int agents) => new(
        agents,
        Level.Find(parsed)!.OneOf<LogEventLevel>(),
        ServiceCommand.ReadHeartbeatLimit(parsed),
        AgentCommand.ReadMemory(AgentCommand.MemoryLimit, parsed),
        ClusterSecurity.Read(parsed))
    {
        Aggregators = AggregatorCount.Find(parsed)!.Integer(0, MaxAggregators),
        AggregatorMemory = AgentCommand.ReadMemory(AgentCommand.AggregatorMemory, parsed),
    };
}
