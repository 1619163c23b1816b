using Tutti.Agent.Control;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Sessions;

namespace Tutti.Agent.Hosting;

/// <summary>Waits for an agent's communicators to end before the agent stops.</summary>
internal static partial class Drain
{
    private static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(50);

    /// <summary>The last answers may still be on their way when a communicator has closed.</summary>
    private static readonly TimeSpan DisconnectTimeout = TimeSpan.FromSeconds(2);

    public static async Task WaitAsync(
        CommunicatorTable communicators, SessionManager sessions, TimeSpan limit, ILogger log)
    {
        if (communicators.Count == 0)
            return;

        LogBegun(log, communicators.Count, limit.TotalSeconds);
        if (await UntilAsync(() => communicators.Count == 0, limit))
            await UntilAsync(() => sessions.Sessions == 0, DisconnectTimeout);
        else
            LogCutShort(log, communicators.Count);
    }

    /// <summary>Waits until the server has moved every communicator away.</summary>
    public static async Task WaitAsync(Aggregator aggregator, TimeSpan limit, ILogger log)
    {
        aggregator.Drain();
        if (aggregator.Reservations == 0)
            return;

        LogBegun(log, aggregator.Reservations, limit.TotalSeconds);
        if (!await UntilAsync(() => aggregator.Reservations == 0, limit))
            LogStillUsed(log, aggregator.Reservations);
    }

    private static async Task<bool> UntilAsync(Func<bool> isDone, TimeSpan limit)
    {
        long start = TimeProvider.System.GetTimestamp();
        while (!isDone() && TimeProvider.System.GetElapsedTime(start) < limit)
            await Task.Delay(Interval);
        return isDone();
    }

    [LoggerMessage(60, LogLevel.Information, "Draining: waiting for {Count} communicators, for up to {Seconds} s")]
    private static partial void LogBegun(ILogger log, int count, double seconds);

    [LoggerMessage(61, LogLevel.Warning, "The drain time is up, so {Count} communicators fail")]
    private static partial void LogCutShort(ILogger log, int count);

    [LoggerMessage(84, LogLevel.Warning, "The drain time is up, and {Count} plans still name this aggregator")]
    private static partial void LogStillUsed(ILogger log, int count);
}
