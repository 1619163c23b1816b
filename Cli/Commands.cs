using System.CommandLine;
using Tutti.Cli.Algorithms;
using Tutti.Cli.Benchmarks;
using Tutti.Cli.Hosting;
using Tutti.Cli.Operating;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation;
using Tutti.Cli.Synthesis;

namespace Tutti.Cli;

/// <summary>The whole command line.</summary>
internal static class Commands
{
    public static RootCommand CreateRoot()
    {
        var root = new RootCommand("Tutti: collective communication as a service.");
        Command[] withSettings =
            [.. HostingCommands.All, BenchCommand.Create(), .. OperatorCommands.All, SynthesizeCommand.Create()];
        foreach (Command command in withSettings)
        {
            command.Add(SettingsFile.Option);
            root.Add(command);
        }

        root.Add(TokenCommand.Create());
        foreach (Command command in (Command[])[.. AlgorithmCommands.All, .. SimulationCommands.All])
            root.Add(command);

        Examples.Add(root, "tutti bench allreduce", "tutti run -n 4 -- ./train", "tutti COMMAND --help");
        Examples.ShowInHelp(root);
        return root;
    }
}
