using System.CommandLine;
using Tutti.Cli.Algorithms;
using Tutti.Cli.Benchmarks;
using Tutti.Cli.Hosting;
using Tutti.Cli.Operating;
using Tutti.Cli.Processes;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation;

if (args is [Warden.Argument, string owner])
    return Warden.Serve(owner);

CancellationToken orphaned = Lifeline.Hold();
var root = new RootCommand("Tutti: collective communication as a service.");
foreach (Command command in (Command[])[.. HostingCommands.All, BenchCommand.Create(), .. OperatorCommands.All])
{
    command.Add(SettingsFile.Option);
    root.Add(command);
}

root.Add(TokenCommand.Create());
foreach (Command command in (Command[])[.. AlgorithmCommands.All, .. SimulationCommands.All])
    root.Add(command);

Examples.Add(root, "tutti bench allreduce", "tutti run -n 4 -- ./train", "tutti COMMAND --help");
Examples.ShowInHelp(root);
return await CommandRunner.RunAsync(root, args, orphaned);
