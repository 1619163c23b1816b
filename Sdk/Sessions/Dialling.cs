using Grpc.Core;
using Polly;
using Polly.Retry;
using Polly.Timeout;

namespace Tutti.Sdk.Sessions;

/// <summary>Connects to a process that may still be starting.</summary>
internal static class Dialling
{
    /// <summary>Tries, with growing pauses, until an attempt succeeds or the time is up.</summary>
    /// <exception cref="TimeoutException">Its message says why the last attempt failed.</exception>
    public static async Task<T> PersistAsync<T>(
        Func<CancellationToken, ValueTask<T>> attempt, TimeSpan limit, CancellationToken cancellation)
    {
        string cause = "it did not answer";
        ResiliencePipeline pipeline = new ResiliencePipelineBuilder()
            .AddTimeout(limit)
            .AddRetry(new RetryStrategyOptions
            {
                ShouldHandle = new PredicateBuilder().Handle<IOException>().Handle<RpcException>(),
                MaxRetryAttempts = int.MaxValue,
                BackoffType = DelayBackoffType.Exponential,
                UseJitter = true,
                Delay = TimeSpan.FromMilliseconds(50),
                MaxDelay = TimeSpan.FromSeconds(1),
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
        catch (Exception error) when (error is TimeoutRejectedException or IOException or RpcException)
        {
            throw new TimeoutException(cause, error);
        }
    }

    /// <summary>The root cause of a failed call, without gRPC's wrapping or a full stop.</summary>
    public static string Explain(Exception error) => (error is RpcException { Status: var status }
        ? status.DebugException?.GetBaseException().Message ?? $"{status.Detail} ({status.StatusCode})"
        : error.Message).TrimEnd('.');
}
