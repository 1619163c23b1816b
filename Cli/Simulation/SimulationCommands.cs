using System.CommandLine;

namespace Tutti.Cli.Simulation;

internal static class SimulationCommands
{
    public static IEnumerable<Command> All => [new SimulateCommand()];
}
