using System.Net;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace Tutti.Hosting.Kestrel;

/// <summary>Kestrel's sockets, but connections wait in the backlog while descriptors are short.</summary>
/// <remarks>Kestrel itself would use up the last descriptor, and then retry in a busy loop without a word.</remarks>
internal sealed class ThrottledTransport(SocketTransportFactory sockets, ILogger log) : IConnectionListenerFactory
{
    /// <summary>Left to the runtime, which needs descriptors to start threads and to load code.</summary>
    public const int Reserve = 8;

    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(250);

    /// <summary>Call it after Kestrel is added, which takes the transport that was added last.</summary>
    public static void AddTo(IServiceCollection services, ILogger log) =>
        services.AddSingleton<IConnectionListenerFactory>(provider =>
            new ThrottledTransport(ActivatorUtilities.CreateInstance<SocketTransportFactory>(provider), log));

    public async ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken) =>
        new Listener(await sockets.BindAsync(endpoint, cancellationToken), log);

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
                    // It goes on when there is room again.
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
