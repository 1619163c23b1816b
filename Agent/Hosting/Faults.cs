using System.Net.Sockets;
using System.Security.Authentication;
using System.Threading.Channels;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.Extensions.Logging;

namespace Tutti.Agent.Hosting;

/// <summary>Sees to it that no unexpected exception goes by without its stack in the log.</summary>
internal static class Faults
{
    /// <summary>How long a loop waits after a fault, so that a lasting one does not flood the log.</summary>
    public static TimeSpan Pause { get; } = TimeSpan.FromMilliseconds(100);

    /// <summary>Completes "the agent ...", for an error that a program sees.</summary>
    public static string Describe(Exception fault) =>
        $"met an unexpected {fault.GetType().Name}, whose stack is in its log";

    extension(ILogger log)
    {
        /// <summary>For work whose failure must not stop what follows it.</summary>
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

        /// <summary>For a task that nobody awaits.</summary>
        public void Observe(string where, Task work) => work.ContinueWith(
            failed => log.IfUnexpected(where, failed.Exception!.InnerException!),
            CancellationToken.None, TaskContinuationOptions.OnlyOnFaulted, TaskScheduler.Default);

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
