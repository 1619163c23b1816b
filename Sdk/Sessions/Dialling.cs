using System.Diagnostics;
using System.Net.Sockets;
using Grpc.Core;
using Polly;
using Polly.Retry;
using Polly.Timeout;

namespace Tutti.Sdk.Sessions;

/// <summary>Connects to a process that may still be starting.</summary>
internal static class Dialling
{
    /// <summary>Tries, with growing pauses, until an attempt succeeds or the time is up.</summary>
    /// <remarks>The last attempt gets as long again, since a busy host is slow to answer but does not refuse.</remarks>
    /// <exception cref="TimeoutException">Its message says why the last attempt failed.</exception>
    public static async Task<T> PersistAsync<T>(
        Func<CancellationToken, ValueTask<T>> attempt, TimeSpan limit, CancellationToken cancellation)
    {
        string cause = "it did not answer";
        long start = Stopwatch.GetTimestamp();
        ResiliencePipeline pipeline = new ResiliencePipelineBuilder()
            .AddTimeout(2 * limit)
            .AddRetry(new RetryStrategyOptions
            {
                ShouldHandle = failed => new(failed.Outcome.Exception is IOException or RpcException or SocketException
                    && Stopwatch.GetElapsedTime(start) < limit),
                MaxRetryAttempts = int.MaxValue,
                BackoffType = DelayBackoffType.Exponential,
                UseJitter = true,
                Delay = TimeSpan.FromMilliseconds(50),
                MaxDelay = TimeSpan.FromSeconds(0.5),
                OnRetry = retry =>
                {
                    cause = Explain(retry.Outcome.Exception!);
                    return default;
                },
            })
            .Build();
        try
        {
            return await pipeline.ExecuteAsync(attempt, cancellation).ConfigureAwait(false);
        }
        catch (Exception error)
            when (error is TimeoutRejectedException or IOException or RpcException or SocketException)
        {
            throw new TimeoutException(error is TimeoutRejectedException ? cause : Explain(error), error);
        }
    }

    /// <summary>The root cause of a failed call, without gRPC's wrapping or a full stop.</summary>
    public static string Explain(Exception error) => (error is RpcException { Status: var status }
        ? status.DebugException?.GetBaseException().Message ?? $"{status.Detail} ({status.StatusCode})"
        : error.Message).TrimEnd('.');
}
