using System.Net;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;

namespace Tutti.Hosting.Kestrel;

/// <summary>Wraps Kestrel's sockets, so that connections wait in the backlog while descriptors are short.</summary>
/// <remarks>Kestrel itself would use up the last descriptor, and then retry in a busy loop, silently.</remarks>
internal sealed class ThrottledTransport(SocketTransportFactory sockets, ILogger log) : IConnectionListenerFactory
{
    /// <summary>Descriptors left to the runtime, which needs them to start threads and to load code.</summary>
    public const int Reserve = 8;

    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(250);

    /// <summary>Whether some port has been bound.</summary>
    public bool HasBound { get; private set; }

    public async ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken)
    {
        var listener = new Listener(await sockets.BindAsync(endpoint, cancellationToken), log);
        HasBound = true;
        return listener;
    }

    private sealed class Listener(IConnectionListener inner, ILogger log) : IConnectionListener
    {
        private volatile bool isBound = true;

        public EndPoint EndPoint => inner.EndPoint;

        private bool IsShort => DescriptorLimit.Shortage(Reserve, log) is not null;

        public async ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken)
        {
            for (; isBound; await Task.Delay(CheckInterval, cancellationToken))
            {
                if (IsShort)
                    continue;

                // Connections that this process opens may use up the rest meanwhile.
                using var shortage = CancellationTokenSource.CreateLinkedTokenSource(cancellationToken);
                await using var check = new Timer(_ => CancelIfShort(shortage), null, CheckInterval, CheckInterval);
                try
                {
                    return await inner.AcceptAsync(shortage.Token);
                }
                catch (OperationCanceledException) when (!cancellationToken.IsCancellationRequested)
                {
                    // Accepting resumes when descriptors are free again.
                }
            }

            return null;
        }

        public ValueTask UnbindAsync(CancellationToken cancellationToken)
        {
            isBound = false;
            return inner.UnbindAsync(cancellationToken);
        }

        public ValueTask DisposeAsync() => inner.DisposeAsync();

        private void CancelIfShort(CancellationTokenSource accepting)
        {
            if (IsShort)
                accepting.Cancel();
        }
    }
}
