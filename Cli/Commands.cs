using Tutti.Cli.Algorithms;
using Tutti.Cli.Benchmarks;
using Tutti.Cli.Hosting;
using Tutti.Cli.Launching;
using Tutti.Cli.Operating;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation;
using Tutti.Cli.Synthesis;
using Tutti.Cli.Tuning;

namespace Tutti.Cli;

/// <summary>Builds the tree of commands, in the order in which help lists them.</summary>
internal static class Commands
{
    public static RootCommand CreateRoot()
    {
        var root = new RootCommand("Tutti: collective communication as a service.");
        Command[] withSettings =
        [
            ServerCommand.Create(),
            AgentCommand.Create(),
            CopyStateCommand.Create(),
            UpCommand.Create(),
            RunCommand.Create(),
            BenchCommand.Create(),
            StatusCommand.Create(),
            ExplainCommand.Create(),
            ConfigCommands.Apply(),
            ConfigCommands.Show(),
            ScheduleCommands.List(),
            new("delete", "Delete something that the server holds.") { ScheduleCommands.Delete() },
            CommunicatorCommands.Reconfigure(),
            new("rollback", "Return to an earlier plan or configuration. It comes into force as a new revision.")
            {
                CommunicatorCommands.RollBack(),
                ConfigCommands.RollBack("policy"),
                ConfigCommands.RollBack("topology"),
                ConfigCommands.RollBack("tenants"),
            },
            HistoryCommand.Create(),
            TraceCommand.Create(),
            CommunicatorCommands.Abort(),
            ProbeCommand.Create(),
            TuneCommand.Create(),
            SynthesizeCommand.Create(),
        ];
        foreach (Command command in withSettings)
        {
            command.Add(SettingsFile.Option);
            root.Add(command);
        }

        root.Add(TokenCommand.Create());
        root.Add(new AlgorithmsCommand());
        root.Add(new VerifyCommand());
        root.Add(new SimulateCommand());

        Examples.Add(root, "tutti bench allreduce", "tutti run -n 4 -- ./train", "tutti COMMAND --help");
        Examples.ShowInHelp(root);
        return root;
    }
}
