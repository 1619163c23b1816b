using System.CommandLine;

namespace Tutti.Cli.Algorithms;

internal static class AlgorithmCommands
{
    public static IEnumerable<Command> All => [new AlgorithmsCommand(), new VerifyCommand()];
}
