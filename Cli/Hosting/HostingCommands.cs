using System.CommandLine;
using Tutti.Cli.Launching;

namespace Tutti.Cli.Hosting;

internal static class HostingCommands
{
    public static IEnumerable<Command> All =>
        [ServerCommand.Create(), AgentCommand.Create(), UpCommand.Create(), RunCommand.Create()];
}
