using System.CommandLine;
using Tutti.Cli.Algorithms;
using Tutti.Cli.Hosting;
using Tutti.Cli.Operating;
using Tutti.Cli.Shell;
using Tutti.Cli.Simulation;

var root = new RootCommand("Tutti: collective communication as a service.");
foreach (Command command in (Command[])[.. HostingCommands.All, .. OperatorCommands.All, .. AlgorithmCommands.All, .. SimulationCommands.All])
    root.Add(command);

return await CommandRunner.RunAsync(root, args);
