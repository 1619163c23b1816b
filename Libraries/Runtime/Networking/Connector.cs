using System.Diagnostics;
using System.Net.Sockets;
using System.Security.Authentication;
using Grpc.Core;
using Polly;
using Polly.Retry;
using Polly.Timeout;
using Tutti.V1;

namespace Tutti.Runtime.Networking;

/// <summary>Connects to a process that may still be starting, and explains failures to connect.</summary>
internal static class Connector
{
    public const string NoHttp2 =
        "it hung up before it spoke HTTP/2. If it serves TLS, give https:// or --tls-ca or TUTTI_TLS_CA";

    /// <summary>The first bytes that a client sends on an HTTP/2 connection (RFC 9113).</summary>
    public static ReadOnlySpan<byte> Http2Preface => "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"u8;

    /// <summary>Retries with exponential backoff until an attempt succeeds or the time is up.</summary>
    /// <remarks>The last attempt may take a second timeout, since a busy host is slow to answer.</remarks>
    /// <exception cref="TimeoutException">Its message says why the last attempt failed.</exception>
    public static async Task<T> RetryAsync<T>(
        Func<CancellationToken, ValueTask<T>> attempt, TimeSpan timeout, CancellationToken cancellation)
    {
        string cause = "it did not answer";
        long start = Stopwatch.GetTimestamp();
        ResiliencePipeline pipeline = new ResiliencePipelineBuilder()
            .AddTimeout(2 * timeout)
            .AddRetry(new RetryStrategyOptions
            {
                ShouldHandle = failed => new(failed.Outcome.Exception is IOException or RpcException or SocketException
                    && Stopwatch.GetElapsedTime(start) < timeout),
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
    public static string Explain(Exception error) => (error switch
    {
        _ when Causes(error).OfType<CertificateException>().FirstOrDefault() is { } refused => refused.Message,
        _ when Causes(error).Any(IsFailedHandshake) =>
            "the TLS handshake failed. If it serves no TLS, leave out https://, --tls-ca and TUTTI_TLS_CA",
        _ when Causes(error).Any(IsUnansweredPreface) => NoHttp2,
        RpcException denial when RefusalCode(denial) is not null => denial.Status.Detail,
        RpcException { Status: var status } =>
            status.DebugException?.GetBaseException().Message ?? $"{status.Detail} ({status.StatusCode})",
        _ => error.Message,
    }).TrimEnd('.');

    /// <summary>The error code if a token or a certificate was refused, which no retry can fix; else null.</summary>
    public static ErrorCode? RefusalCode(Exception error) => error switch
    {
        RpcException { StatusCode: StatusCode.Unauthenticated } => ErrorCode.Unauthenticated,
        RpcException { StatusCode: StatusCode.PermissionDenied } => ErrorCode.PermissionDenied,
        _ => Causes(error).Any(cause => cause is CertificateException) ? ErrorCode.Unavailable : null,
    };

    private static bool IsFailedHandshake(Exception error) =>
        error is AuthenticationException or HttpRequestException
        {
            HttpRequestError: HttpRequestError.SecureConnectionError,
        };

    private static bool IsUnansweredPreface(Exception error) =>
        error is HttpIOException && error.Message.Contains("HTTP/2 handshake", StringComparison.Ordinal);

    private static IEnumerable<Exception> Causes(Exception? error)
    {
        for (; error is not null; error = (error as RpcException)?.Status.DebugException ?? error.InnerException)
            yield return error;
    }
}
