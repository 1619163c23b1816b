using Tutti.Cli.Admin;
using Tutti.Cli.Launching;
using Tutti.Cli.Processes;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Benchmarks;

/// <summary><c>tutti bench</c>: either starts ranks, as copies of its own command line, or is one of them.</summary>
internal static class BenchCommand
{
    private const int MaxRanks = 65_536;

    private static readonly Argument<string> Collective =
        new("COLLECTIVE") { Description = $"{string.Join(", ", Workload.All.Select(each => each.Name))}." };

    private static readonly Option<string>
        Ranks = Flags.Text("--ranks", "N", "How many ranks. Default: 2, or -t times -g if that is more."),
        Agents = Flags.Text("--agents", "A", "How many agents. Default: one for each process."),
        Threads = Flags.Text("--nthreads", "N", "A process holds -t times -g ranks. Default: 1.", "-t"),
        PerThread = Flags.Text("--ngpus", "N", "See -t. Default: 1.", "-g"),
        Rank = Flags.Text("--rank", "R", "Be this rank on a running cluster; rank 0 prints.");

    private static readonly Setting
        Agent = new("--agent", "ADDRESS", "With --rank: its agent."),
        Communicator = new("--communicator", "NAME", "With --rank: the name that the ranks meet by. Default: bench."),
        Server = new(
            "--server", "ADDRESS",
            "Use this server and its agents. With --rank, only --algorithm, --transport and embedded agents need it.");

    public static Command Create()
    {
        var command = new Command(
            "bench", "Time a collective on real processes and check its results, with nccl-tests' flags and table.")
        {
            Collective, Ranks, Agents, Threads, PerThread, BenchFlags.All,
            Rank, Agent.Option, Communicator.Option, Server.Option, ClusterOptions.AllFlags,
        };
        Examples.Add(
            command,
            "tutti bench allreduce",
            "tutti bench allgather --ranks 4 --agents 2 -b 1K -e 16M -f 4 --algorithm ring",
            "tutti bench allreduce -b 1M -e 1M -n auto -z 2 -a 3 --batches 7 -J results.json",
            "tutti bench allreduce --ranks 8 --rank 3 --agent 127.0.0.1:7410 --communicator trial");
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        int Count(Option<string> flag) =>
            GivenText.FromFlag(parsed, flag)?.Integer(1, ClusterOptions.MaxProcesses) ?? 1;

        // `tutti run` and this command itself pass a rank its number and size through variables.
        bool wasLaunched = GivenText.FromVariable("TUTTI_COMMUNICATOR") is not null;
        GivenText? rank = GivenText.FromFlag(parsed, Rank) ?? (wasLaunched ? GivenText.FromVariable("RANK") : null);
        GivenText? size =
            GivenText.FromFlag(parsed, Ranks) ?? (rank is null ? null : GivenText.FromVariable("WORLD_SIZE"));
        int perProcess = Count(Threads) * Count(PerThread);
        int ranks = size?.Integer(1, rank is null ? ClusterOptions.MaxProcesses : MaxRanks) ?? Math.Max(2, perProcess);
        if (ranks % perProcess != 0)
            throw CommandException.BadUsage(
                $"{ranks} ranks do not divide into processes of {perProcess}. Change --ranks, -t or -g.");

        Workload workload = new GivenText(parsed.GetValue(Collective)!, "bench").As(Workload.Parse);
        ServerAddresses? server = Server.Find(parsed)?.As(ServerAddresses.Parse);
        BenchOptions options = BenchFlags.Read(parsed, workload, ranks, server is not null || rank is not null);
        if (rank is null)
            return await LaunchAsync(parsed, options, server, ranks, perProcess, cancellation);

        var placement = new RankPlacement(
            Communicator.Read(parsed) ?? "bench", rank.Integer(0, ranks - perProcess), perProcess, ranks)
        {
            Agent = Agent.Find(parsed)?.As(Address.Parse),
            Server = server ?? ServerAddresses.Parse(AdminClient.DefaultServer),
            Embedded = ClusterOptions.Read(parsed, agents: 1),
        };
        return await RankProcess.RunAsync(placement, options, cancellation);
    }

    private static async Task<int> LaunchAsync(
        ParseResult parsed, BenchOptions options, ServerAddresses? server, int ranks, int perProcess,
        CancellationToken stop)
    {
        if (GivenText.FromFlag(parsed, Agent.Option) is { } agent)
            throw agent.Refuse("needs --rank. To start all ranks on a running cluster, use --server instead.");

        int processes = ranks / perProcess;
        bool embeds = options.Attachment == Attachment.Embedded;
        GivenText? given = GivenText.FromFlag(parsed, Agents);
        int agents = given?.Integer(1, processes) ?? processes;
        if (embeds && agents != processes)
            throw given!.Refuse("does not fit: each process embeds one agent. Leave it out, or group ranks with -t.");

        var job = new Job(ranks, ClusterOptions.Read(parsed, embeds ? 0 : agents) with { Server = server })
        {
            Communicator = parsed.GetValue(Communicator.Option) ?? Job.NewName("bench"),
            HasFixedAgents = given is not null,
            RanksPerProcess = perProcess,
        };
        int status =
            await job.RunAsync((rank, variables, _) => ChildProcess.StartAgain($"rank {rank}", variables), stop);
        return status == ExitCode.Success ? status : ExitCode.Failed;
    }
}
