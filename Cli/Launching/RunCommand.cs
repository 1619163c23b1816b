using Tutti.Cli.Processes;
using Tutti.Cli.Shell;
using Tutti.Runtime.Networking;

namespace Tutti.Cli.Launching;

internal static class RunCommand
{
    private static readonly Option<string> Ranks =
        new("--ranks", "-n", "-np") { HelpName = "N", Description = "How many copies to start.", Required = true };

    private static readonly Option<string> Agents = Flags.Text(
        "--agents", "A",
        "How many agents share the ranks, neighbours together. Default: 1, or with --server all that it has.");

    private static readonly Option<string> Communicator =
        Flags.Text("--communicator", "NAME", "What the ranks meet by. Default: a new name.");

    private static readonly Option<bool> KeepGoing = Flags.Switch(
        "--keep-going",
        "When a rank fails, let the others finish. One lost to SIGKILL or SIGTERM does not fail the job.");

    private static readonly Argument<string[]> Program = new("COMMAND")
    {
        Description = "The program and its arguments, after --.",
        Arity = ArgumentArity.OneOrMore,
    };

    private static readonly Setting Server =
        new("--server", "ADDRESS", "Use this server and its agents. Default: TUTTI_SERVER, or else a local cluster.");

    public static Command Create()
    {
        var command = new Command(
            "run",
            "Start copies of a program as ranks, each with RANK, WORLD_SIZE, TUTTI_AGENT and TUTTI_COMMUNICATOR.")
        {
            Ranks, Agents, Server.Option, Communicator, KeepGoing, Program, ClusterOptions.AllFlags,
        };
        Examples.Add(
            command,
            "tutti run -n 4 -- ./train --epochs 3",
            "tutti run -n 4 --agents 2 --keep-going -- dotnet Shrink.dll",
            "tutti run -n 8 --server 127.0.0.1:7400 -- ./train");
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        string[] program = parsed.GetValue(Program)!;
        if (program[0].StartsWith('-'))
            throw new GivenText(program[0], "run")
                .Refuse("is not a flag of this command. Put the program and its flags after --.");

        int ranks = GivenText.FromFlag(parsed, Ranks)!.Integer(1, ClusterOptions.MaxProcesses);
        int? agents = GivenText.FromFlag(parsed, Agents)?.Integer(1, ranks);
        var job = new Job(
            ranks,
            ClusterOptions.Read(parsed, agents ?? 1) with { Server = Server.Find(parsed)?.As(ServerAddresses.Parse) })
        {
            Communicator = parsed.GetValue(Communicator) ?? Job.NewName("run"),
            HasFixedAgents = agents is not null,
            KeepsGoing = parsed.GetValue(KeepGoing),
        };
        using var subreaper = new Subreaper();
        using var torch = new TorchVariables(ranks);
        return await job.RunAsync(
            (rank, variables, supervisor) =>
                new UserProgram(
                    $"rank {rank}", program, torch.AddTo(variables, rank), readsInput: rank == 0, supervisor),
            cancellation);
    }
}
