using System.Collections.Concurrent;
using System.Net.Sockets;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Accepts connections, and hands each on once it has sent something. A silent connection is closed.</summary>
/// <remarks>
/// The poller does the waiting: after one asynchronous read, the runtime would wake a thread of its own for all that
/// the socket ever receives.
/// </remarks>
internal sealed class Acceptor : IDisposable
{
    private const int MaxWaiting = 1024;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(3);

    private readonly ConcurrentDictionary<PendingConnection, bool> waiting = [];
    private readonly Socket listener;
    private readonly Poller poller;
    private readonly Func<Socket, bool> admit;

    /// <param name="listener">A socket that is bound.</param>
    /// <param name="poller">Does the waiting.</param>
    /// <param name="admit">Reads the first message, and returns whether it keeps the socket.</param>
    public Acceptor(Socket listener, Poller poller, Func<Socket, bool> admit)
    {
        this.listener = listener;
        this.poller = poller;
        this.admit = admit;
        listener.Listen();
        poller.Log.Observe("accepting connections", AcceptAsync());
    }

    public void Dispose()
    {
        listener.Dispose();
        foreach (PendingConnection connection in waiting.Keys)
            connection.End(hasSpoken: false);
    }

    private async Task AcceptAsync()
    {
        while (true)
        {
            try
            {
                Socket socket = await listener.AcceptAsync();
                socket.Blocking = false;
                var connection = new PendingConnection(this, socket);
                waiting[connection] = true;
                poller.Add(connection);
                connection.Expire(waiting.Count > MaxWaiting ? TimeSpan.Zero : Timeout);
            }
            catch (SocketException) when (!listener.SafeHandle.IsClosed)
            {
                // The caller hung up first, or descriptors have run out.
                await Task.Delay(TimeSpan.FromMilliseconds(10));
            }
            catch (Exception error) when (error is SocketException or ObjectDisposedException)
            {
                return;
            }
        }
    }

    private sealed class PendingConnection(Acceptor acceptor, Socket socket) : IPolled
    {
        public Socket Socket => socket;

        public SelectMode? Awaits => SelectMode.SelectRead;

        public bool IsCostly => true;

        public void Expire(TimeSpan after) =>
            Task.Delay(after).ContinueWith(_ => End(hasSpoken: false), TaskScheduler.Default);

        public bool Poll(bool signalled)
        {
            if (signalled || socket.Poll(0, SelectMode.SelectRead))
                End(hasSpoken: true);
            return signalled;
        }

        public void End(bool hasSpoken)
        {
            if (!acceptor.waiting.TryRemove(this, out _))
                return;
            acceptor.poller.Remove(this);
            if (!hasSpoken || !acceptor.admit(socket))
                socket.Dispose();
        }
    }
}
