using System.CommandLine.Invocation;
using System.Diagnostics;
using Tutti.Cli.Admin;
using Tutti.Cli.Shell;
using Tutti.Cli.Tuning;
using Tutti.Planning;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Synthesis;
using Tutti.Synthesis.Solving;

namespace Tutti.Cli.Synthesis;

/// <summary><c>tutti synthesize</c>: computes a schedule for a topology file, or for the running cluster.</summary>
internal static class SynthesizeCommand
{
    private static readonly Option<string>
        Topology = Flags.Text("--topology", "FILE", "The network. Default: what the server knows of its agents'."),
        Agents = Flags.Text("--agents", "LIST", "Only the server's agents of these names; * and ? are wildcards."),
        Out = Flags.Text("--out", "FILE", "Where to write the schedule.");

    private static readonly Option<bool> AgentCosts = new("--agent-costs")
    {
        Description = "With --topology, also count agents' time for messages and reductions, as for a cluster.",
    };

    public static Command Create()
    {
        var command = new AdminCommand(
            "synthesize", "Compute a schedule for a network. Ctrl-C ends the search and keeps the best so far.");
        command.Add(SynthesisFlags.Collective);
        foreach (Option option in (Option[])[Topology, Agents, .. SynthesisFlags.Options, AgentCosts, Out])
            command.Add(option);
        Examples.Add(
            command,
            "tutti synthesize allgather --bytes 16M --out allgather.yaml",
            "tutti synthesize alltoall --topology network.yaml --bytes 1GB --method te-ccl --time-limit 2min");

        var live = (AsynchronousCommandLineAction)command.Runs(ForClusterAsync).Action!;
        command.SetAction(async (parsed, cancellation) =>
        {
            // These flags are checked first, so that a mistake is reported without a server.
            _ = (new SynthesisFlags(parsed), GivenText.FromFlag(parsed, Out)?.WritablePath());
            try
            {
                return parsed.File(Topology, TopologyFile.Parse) is { } file
                    ? ForFile(parsed, file, cancellation)
                    : await live.InvokeAsync(parsed, cancellation);
            }
            catch (PlanningException error)
            {
                throw CommandException.BadUsage(error.Message);
            }
        });
        return command;
    }

    private static int ForFile(ParseResult parsed, Topology file, CancellationToken cancellation)
    {
        parsed.Refuse(Agents, "chooses among a server's agents. Give it or --topology, not both");
        Synthesize(parsed, () => LogicalTopology.Of(file, parsed.GetValue(AgentCosts)), cancellation);
        return ExitCode.Success;
    }

    private static async Task ForClusterAsync(ParseResult parsed, AdminSession session)
    {
        ClusterSnapshot cluster = await ClusterSnapshot.ReadAsync(session, GivenText.FromFlag(parsed, Agents));
        string[] agents = [.. cluster.Agents.Select(agent => agent.Name)];
        RankNetwork network = cluster.Network.Among(agents);
        ProgressPrinter.Print(network.Source == Fabric.Labels
            ? "The links' speeds are only assumed. Run `tutti probe` first, or apply a topology."
            : $"The network of {agents.Length} agents is known from the server's {network.Source}.");
        Synthesize(parsed, () => new LogicalTopology(network, agents, agents: true), session.Call.CancellationToken);
    }

    private static void Synthesize(
        ParseResult parsed, Func<LogicalTopology> makeTopology, CancellationToken cancellation)
    {
        var flags = new SynthesisFlags(parsed);
        var clock = Stopwatch.StartNew();
        var budget = new SolverBudget(flags.TimeLimit, cancellation);
        (SynthesisRequest request, SynthesisMethod[] methods) = flags.For(makeTopology());
        if (methods.Length > 0 && Solvers.LoadError is { } absence)
        {
            ProgressPrinter.Print($"{absence} Only {Greedy.Name} runs.");
            methods = [];
        }

        SynthesisResult result = Synthesizer.Run(request, methods, budget, new ProgressPrinter(request, clock));
        var report = SynthesisReport.Of(request, result, clock.Elapsed, cancellation.IsCancellationRequested);
        if (parsed.GetValue(Out) is { } path)
            report = report.Save(result.Best.Schedule, path);
        if (parsed.GetValue<bool>("--json"))
            JsonOutput.Print(report);
        else
            report.Print();
    }
}
