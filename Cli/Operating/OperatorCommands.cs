using System.CommandLine;
using Tutti.Cli.Tuning;

namespace Tutti.Cli.Operating;

internal static class OperatorCommands
{
    public static IEnumerable<Command> All =>
    [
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
    ];
}
