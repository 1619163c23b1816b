namespace Tutti.Server.Model;

internal static partial class Log
{
    [LoggerMessage(1, LogLevel.Error, "The server met a fault of its own")]
    public static partial void Fault(this ILogger log, Exception error);

    [LoggerMessage(2, LogLevel.Information, "Agent {Agent} attached from {Address}")]
    public static partial void AgentAttached(this ILogger log, string agent, string address);

    [LoggerMessage(3, LogLevel.Information, "Agent {Agent} detached: {Cause}")]
    public static partial void AgentDetached(this ILogger log, string agent, string cause);

    [LoggerMessage(9, LogLevel.Information, "Revision {Revision} of the {Kind} is in force")]
    public static partial void ConfigApplied(this ILogger log, ulong revision, string kind);

    [LoggerMessage(10, LogLevel.Information, "Probing: {Outcome}")]
    public static partial void Probed(this ILogger log, string outcome);

    [LoggerMessage(11, LogLevel.Error, "The stored {Kind} is ignored until a valid one is applied: {Problems}")]
    public static partial void ConfigUnreadable(this ILogger log, string kind, string problems);

    [LoggerMessage(70, LogLevel.Information, "This server leads, in epoch {Epoch}")]
    public static partial void Leading(this ILogger log, ulong epoch);

    [LoggerMessage(EventId = 71, Message = "Not leading: {Reason}")]
    public static partial void NotLeading(this ILogger log, LogLevel level, string reason);

    [LoggerMessage(72, LogLevel.Error, "Changes are refused until they can be stored. {Problem}")]
    public static partial void StoreFailing(this ILogger log, string problem);

    [LoggerMessage(73, LogLevel.Information, "Changes can be stored again")]
    public static partial void StoreRecovered(this ILogger log);

    [LoggerMessage(40, LogLevel.Warning, "Communicator {Communicator} {News}")]
    public static partial void RanksEvicted(this ILogger log, string communicator, string news);

    [LoggerMessage(30, LogLevel.Warning, "Aggregator {Aggregator} is avoided for a while, as it {Cause}")]
    public static partial void AggregatorAvoided(this ILogger log, string aggregator, string cause);
}
