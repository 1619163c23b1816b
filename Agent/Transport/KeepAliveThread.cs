using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>Keeps links alive while the thread pool is too busy to write or read their heartbeats.</summary>
/// <remarks>
/// An embedded agent shares the pool with its program. So this has a thread of its own, and uses only blocking I/O.
/// Its sign of life is an empty data stream, which passes every firewall and proxy that the link itself does.
/// </remarks>
internal sealed class KeepAliveThread : IDisposable
{
    private readonly TaskCompletionSource stopped = new();
    private readonly List<Socket> sockets = [];
    private readonly LinkPool links;
    private readonly LinkSettings settings;

    public KeepAliveThread(LinkPool links)
    {
        (this.links, settings) = (links, links.Settings);
        new Thread(Run) { IsBackground = true, Name = "Tutti keep-alive" }.Start();
    }

    /// <summary>The interval is an hour at most, since a wait of over 24 days throws.</summary>
    private TimeSpan Interval => TimeSpan.FromHours(Math.Min(settings.HeartbeatLimit.TotalHours / 4, 1));

    /// <summary>A heartbeat waits for the pool several times on its way, and each wait may be this long.</summary>
    private TimeSpan MaxPoolDelay => Interval / 5;

    public void Dispose() => stopped.TrySetResult();

    private void Run()
    {
        bool isStopped;
        do
        {
            settings.Log.Guard("the keep-alive thread", Check);
            isStopped = stopped.Task.Wait(Interval);

            // Closing the sockets is also the deadline of the threads that use them.
            sockets.ForEach(socket => socket.Dispose());
            sockets.Clear();
        }
        while (!isStopped);
    }

    private void Check()
    {
        PeerLink[] all = links.All();
        if (all is [] || Task.Run(static () => { }).Wait(MaxPoolDelay))
            return;

        foreach (PeerLink link in all)
        {
            link.Extend(Interval + MaxPoolDelay);
            if (link.EndPoint is not { } peer)
                continue;
            var socket = new Socket(peer.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            sockets.Add(socket);
            new Thread(() => OpenStream(socket, peer, link.Target)) { IsBackground = true }.Start();
        }
    }

    private void OpenStream(Socket socket, EndPoint peer, Uri address)
    {
        try
        {
            socket.Connect(peer);
            using var plain = new NetworkStream(socket);
            using SslStream? tls = address.Scheme == Uri.UriSchemeHttps ? new SslStream(plain) : null;
            if (tls is not null)
            {
                SslClientAuthenticationOptions options = settings.Credentials.Tls(address.IdnHost);
                options.ApplicationProtocols = [SslApplicationProtocol.Http2];
                tls.AuthenticateAsClient(options);
            }

            (tls as Stream ?? plain).Write(GrpcRequest.Opening(address, PeerMethods.Transfer.FullName, settings));
        }
        catch (Exception error)
        {
            settings.Log.IfUnexpected("a keep-alive stream", error);
        }
    }
}
