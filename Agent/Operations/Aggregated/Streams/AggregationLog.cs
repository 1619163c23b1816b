namespace Tutti.Agent.Operations.Aggregated.Streams;

internal static partial class AggregationLog
{
    [LoggerMessage(80, LogLevel.Warning, "Communicator {Communicator} lost aggregator {Aggregator}: {Cause}")]
    public static partial void AggregatorLost(this ILogger log, string communicator, string aggregator, string cause);

    [LoggerMessage(81, LogLevel.Warning,
        "Communicator {Communicator} uses host algorithms after collective {Operation}, until its plan changes")]
    public static partial void FellBack(this ILogger log, string communicator, long operation);

    [LoggerMessage(82, LogLevel.Information,
        "Reserved {Bytes} bytes for revision {Revision} of communicator {Communicator}")]
    public static partial void Reserved(this ILogger log, long bytes, long revision, string communicator);

    [LoggerMessage(83, LogLevel.Warning, "Cannot aggregate for communicator {Communicator}: {Cause}")]
    public static partial void CannotAggregate(this ILogger log, string communicator, string cause);
}
