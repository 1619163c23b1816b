using Tutti.Cli.Processes;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Launching;

internal static class UpCommand
{
    private static readonly Option<string> Agents = Flags.Text("--agents", "A", "How many agents. Default: 1.");

    private static readonly Option<bool> AnyPorts = Flags.Switch(
        "--any-ports",
        "Let the system pick all ports. Otherwise they are 7400, 7401, and 7410 upwards, where those are free.");

    public static Command Create()
    {
        var command = new Command("up", "Run a local cluster until Ctrl-C, and print its addresses.")
        {
            Agents, AnyPorts, ClusterOptions.AllFlags,
        };
        Examples.Add(command, "tutti up --agents 2", "tutti up --agents 4 --aggregators 2");
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        int agents = GivenText.FromFlag(parsed, Agents)?.Integer(1, ClusterOptions.MaxProcesses) ?? 1;
        ClusterOptions options = ClusterOptions.Read(parsed, agents)
            with
        { ServesRest = true, PrefersUsualPorts = !parsed.GetValue(AnyPorts) };
        await using var supervisor = new ChildSupervisor();
        await using LocalCluster cluster = await LocalCluster.StartAsync(options, cancellation);

        (string Name, string Address)[] lines =
        [
            ("server", $"{cluster.Server}"), ("rest", $"{cluster.Rest}"), ("page", $"{cluster.Rest}/"),
            .. cluster.Agents.Select((address, index) => ($"agent-{index}", address)),
            .. cluster.Aggregators.Select((address, index) => ($"aggregator-{index}", address)),
        ];
        int width = Math.Max(lines[^1].Name.Length + 1, 10);
        foreach ((string name, string address) in lines)
            Console.WriteLine(name.PadRight(width) + address);
        Console.WriteLine();
        Console.WriteLine("The cluster is up; Ctrl-C stops it. To use it from another shell:");
        Console.WriteLine($"  export TUTTI_SERVER={cluster.Server} TUTTI_AGENT={cluster.Agents[0]}");

        // The other processes stay up when one dies, so that users can try failures out.
        await Task.WhenAny(
            Task.WhenAll(cluster.Processes.Select(ReportExitAsync)), Task.Delay(Timeout.Infinite, cancellation));
        if (!cancellation.IsCancellationRequested)
            throw CommandException.Failed("Every process of the cluster has ended.");

        async Task ReportExitAsync(RunningProcess process)
        {
            int status = await process.Exit;
            if (!cancellation.IsCancellationRequested)
                await Console.Error.WriteLineAsync($"tutti: {process.Name} {Job.Describe(status)}.");
        }
    }
}
