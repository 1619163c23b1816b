namespace Tutti.Agent.Telemetry;

internal static partial class Log
{
    [LoggerMessage(1, LogLevel.Information, "Agent {Agent} at {Address} is registered with the server at {Server}")]
    public static partial void Registered(this ILogger log, string agent, string address, string server);

    [LoggerMessage(2, LogLevel.Warning, "Lost the server: {Cause}. Running communicators go on; reconnecting")]
    public static partial void ServerLost(this ILogger log, string cause);

    [LoggerMessage(205, LogLevel.Error, "{Cause} Running communicators go on; trying again")]
    public static partial void ServerDenied(this ILogger log, string cause);

    [LoggerMessage(6, LogLevel.Warning,
        "The direct lane to agent {Peer} at {Host} port {Port} cannot connect, so gRPC carries its data: {Cause}")]
    public static partial void LaneFellBack(this ILogger log, string peer, string host, uint port, string cause);

    [LoggerMessage(12, LogLevel.Information,
        "The link to agent {Peer} has resumed over a new connection ({Count} so far): {Cause}")]
    public static partial void LinkResumed(this ILogger log, string peer, long count, string cause);

    [LoggerMessage(7, LogLevel.Warning, "Closed a stream from {Caller}: {Cause}")]
    public static partial void StreamRefused(this ILogger log, string caller, string cause);

    [LoggerMessage(8, LogLevel.Warning, "Refused a program's shared memory, so its data is streamed: {Cause}")]
    public static partial void SharingRefused(this ILogger log, string cause);
}
