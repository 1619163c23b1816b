using Tutti.Agent.Calls;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Telemetry;

/// <summary>The log events of communicators. Each has fields that name the communicator and its tenant.</summary>
internal static partial class CommunicatorLog
{
    public static void Started(this ILogger log, Roster roster)
    {
        using (log.BeginScope(new LogFields(roster.Membership)))
            Started(log, roster.Name, roster.Generation);
    }

    public static void Closed(this ILogger log, Roster roster)
    {
        using (log.BeginScope(new LogFields(roster.Membership)))
            Closed(log, roster.Name, roster.Generation);
    }

    public static void Failed(this ILogger log, Roster roster, Error error)
    {
        using (log.BeginScope(new LogFields(roster.Membership).With(error)))
            CommunicatorFailed(log, roster.Name, error.Message);
    }

    public static void Stalled(this ILogger log, Roster roster, Stall stall)
    {
        string call = stall.Operation == 0 ? $"a {stall.Call}" : $"collective #{stall.Operation} ({stall.Call})";
        string awaited = roster.Locate(stall.WaitingFor.Select(culprit => (int)culprit.Rank));
        using (log.BeginScope(new LogFields(roster.Membership).With(stall.Operation, stall.WaitingFor)))
            Stalled(log, roster.Name, call, stall.Age.Seconds, awaited);
    }

    [LoggerMessage(3, LogLevel.Debug, "Communicator {Communicator} (generation {Generation}) has started")]
    private static partial void Started(ILogger log, string communicator, ulong generation);

    [LoggerMessage(4, LogLevel.Debug, "Communicator {Communicator} (generation {Generation}) is closed here")]
    private static partial void Closed(ILogger log, string communicator, ulong generation);

    [LoggerMessage(5, LogLevel.Warning, "Communicator {Communicator} failed: {Cause}")]
    private static partial void CommunicatorFailed(ILogger log, string communicator, string cause);

    [LoggerMessage(40, LogLevel.Warning,
        "Communicator {Communicator} is stalled: {Call} has waited {Seconds} s for {Awaited}")]
    private static partial void Stalled(ILogger log, string communicator, string call, long seconds, string awaited);
}
