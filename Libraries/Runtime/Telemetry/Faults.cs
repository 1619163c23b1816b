using System.Net.Sockets;
using System.Security.Authentication;
using System.Threading.Channels;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.Extensions.Logging;

namespace Tutti.Runtime.Telemetry;

/// <summary>Logs unexpected exceptions with their stacks, so that none is lost.</summary>
internal static partial class Faults
{
    /// <summary>How long a loop waits after a fault, so that a lasting one does not flood the log.</summary>
    public static TimeSpan Pause { get; } = TimeSpan.FromMilliseconds(100);

    /// <summary>Completes "the agent ...", for an error that a program sees.</summary>
    public static string Describe(Exception fault) =>
        $"met an unexpected {fault.GetType().Name}, whose stack is in its log";

    [LoggerMessage(9, LogLevel.Error, "Unexpected fault in {Where}")]
    public static partial void Fault(this ILogger log, string where, Exception error);

    /// <summary>Reports the exception of a task that nobody awaits.</summary>
    public static void OnFault(this Task work, Action<Exception> report) => work.ContinueWith(
        failed => report(failed.Exception!.InnerException!),
        CancellationToken.None, TaskContinuationOptions.OnlyOnFaulted, TaskScheduler.Default);

    extension(ILogger log)
    {
        /// <summary>Runs work whose failure must not stop the caller.</summary>
        public void Guard(string where, Action work)
        {
            try
            {
                work();
            }
            catch (Exception fault)
            {
                log.Fault(where, fault);
            }
        }

        /// <summary>Logs the failure of a task that nobody awaits, if it is unexpected.</summary>
        public void Observe(string where, Task work) => work.OnFault(error => log.IfUnexpected(where, error));

        /// <summary>Logs an exception, unless a connection that broke or carried bad bytes explains it.</summary>
        public void IfUnexpected(string where, Exception error)
        {
            if (error is not (IOException or SocketException or RpcException or AuthenticationException
                or OperationCanceledException or ObjectDisposedException or TimeoutException or ChannelClosedException
                or InvalidDataException or InvalidProtocolBufferException))
            {
                log.Fault(where, error);
            }
        }
    }
}
