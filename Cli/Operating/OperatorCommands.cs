using System.CommandLine;

namespace Tutti.Cli.Operating;

internal static class OperatorCommands
{
    public static IEnumerable<Command> All => [];
}
