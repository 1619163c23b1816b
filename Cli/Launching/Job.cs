using System.Net;
using System.Security.Cryptography;
using Tutti.Cli.Admin;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Cli.Launching;

/// <summary>Finds or starts a cluster, runs ranks on it as processes, and cleans up.</summary>
internal sealed class Job(int ranks, ClusterOptions options)
{
    private const int SignalBase = 128;
    private const int LastSignal = 64;
    private const int Killed = SignalBase + 9;

    /// <summary>How long the other ranks get to notice and report a failure before they are ended.</summary>
    private static readonly TimeSpan ReportGrace = TimeSpan.FromSeconds(5);

    public delegate RunningProcess Starter(
        int rank, IReadOnlyDictionary<string, string> variables, ChildSupervisor supervisor);

    public required string Communicator { get; init; }

    /// <summary>Whether the number of agents in the options also applies to an existing server.</summary>
    public bool HasFixedAgents { get; init; }

    public bool KeepsGoing { get; init; }

    public int RanksPerProcess { get; init; } = 1;

    public static string NewName(string prefix) => $"{prefix}-{RandomNumberGenerator.GetHexString(8, lowercase: true)}";

    /// <summary>Gives each rank its own agent if there are enough, and otherwise assigns ranks in blocks.</summary>
    public static T AgentOf<T>(int rank, int ranks, IReadOnlyList<T> agents) =>
        agents[rank * Math.Min(agents.Count, ranks) / ranks];

    public static string Describe(int status) =>
        IsSignal(status) ? $"was killed by signal {status - SignalBase}" : $"ended with status {status}";

    /// <summary>Returns the exit status of the first rank that failed, or 0.</summary>
    public async Task<int> RunAsync(Starter start, CancellationToken cancellation)
    {
        await using var supervisor = new ChildSupervisor();
        IReadOnlyList<string> attached = options is { Server: { } server, Agents: > 0 }
            ? await FindAgentsAsync(server, cancellation)
            : [];
        await using LocalCluster cluster =
            await LocalCluster.StartAsync(attached.Count > 0 ? options with { Agents = 0 } : options, cancellation);
        string[] agents = [.. attached, .. cluster.Agents];

        List<RunningProcess> running = [];
        try
        {
            for (int rank = 0; rank < ranks; rank += RanksPerProcess)
            {
                cancellation.ThrowIfCancellationRequested();
                Dictionary<string, string> variables = new(cluster.Credentials.Variables)
                {
                    ["RANK"] = $"{rank}",
                    ["WORLD_SIZE"] = $"{ranks}",
                    ["TUTTI_COMMUNICATOR"] = Communicator,
                    ["TUTTI_SERVER"] = cluster.Server,
                    ["TUTTI_AGENT"] = agents is [] ? "" : AgentOf(rank, ranks, agents),
                };
                running.Add(start(rank, variables, supervisor));
            }

            return await WaitAsync(running, cancellation);
        }
        finally
        {
            cluster.Mute();
            await Task.WhenAll(running.Select(rank => rank.StopAsync()));
        }
    }

    private static bool IsSignal(int status) => status is > SignalBase and <= SignalBase + LastSignal;

    /// <summary>Returns the server's agents on this host or, if it has none here, all of them.</summary>
    private async Task<IReadOnlyList<string>> FindAgentsAsync(ServerAddresses server, CancellationToken cancellation)
    {
        List<AgentInfo> known = [];
        await new AdminClient(server, options.Security.Caller)
            .RunAsync(async session => known = await session.ListAgentsForRanksAsync(), cancellation);

        List<AgentInfo> here = known.FindAll(each => each.Agent.Host == Dns.GetHostName());
        List<AgentInfo> usable = here.Count > 0 ? here : known;
        if (HasFixedAgents && usable.Count > 0 && usable.Count < options.Agents)
        {
            throw CommandException.BadUsage(
                $"--agents asks for {options.Agents}, but the server at {server} has {usable.Count}. " +
                "Ask for fewer, or start more with `tutti agent`.");
        }

        return [.. usable.Take(HasFixedAgents ? options.Agents : ranks).Select(each => each.Agent.Address)];
    }

    private async Task<int> WaitAsync(List<RunningProcess> running, CancellationToken cancellation)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        List<RunningProcess> left = [.. running];
        List<int> failures = [];
        Task givenUp = Task.Delay(Timeout.Infinite, timeout.Token);
        while (left.Count > 0)
        {
            Task first = await Task.WhenAny([.. left.Select(rank => rank.Exit), givenUp]);
            cancellation.ThrowIfCancellationRequested();
            if (left.Find(rank => rank.Exit == first) is not { } ended)
            {
                await Console.Error.WriteLineAsync(
                    $"tutti: Ending {string.Join(", ", left.Select(rank => rank.Name))}.");
                break;
            }

            left.Remove(ended);
            if (await ended.Exit is not ExitCode.Success and var status)
            {
                await Console.Error.WriteLineAsync($"tutti: {ended.Name} {Describe(status)}.");
                failures.Add(status);
                if (failures.Count == 1 && !KeepsGoing)
                    timeout.CancelAfter(ReportGrace);
            }
        }

        bool forgivesKilled = KeepsGoing && failures.Count < running.Count;
        return failures.FirstOrDefault(status => !(forgivesKilled && (status is Killed or ExitCode.Terminated)));
    }
}
