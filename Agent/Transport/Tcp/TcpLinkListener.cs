using System.Collections.Concurrent;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Security.Cryptography;
using Google.Protobuf;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Hosting.Security;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>Accepts TCP links, each on a token that a peer was given over a gRPC stream.</summary>
/// <remarks>That stream is authenticated. A token works once, and its link ends with the stream.</remarks>
internal sealed class TcpLinkListener : IDisposable
{
    private const int TokenBytes = 16;
    private const int MaxHandshakes = 1024;

    private static readonly TimeSpan HandshakeTimeout = TimeSpan.FromSeconds(5);

    private readonly ConcurrentDictionary<ByteString, LinkTicket> tickets = [];
    private readonly Poller poller;
    private readonly Acceptor acceptor;
    private int handshakes;

    /// <summary>With a certificate, the listener accepts only TLS.</summary>
    /// <exception cref="SocketException">The port cannot be had.</exception>
    public TcpLinkListener(IPEndPoint where, Poller poller, ServerCertificate? certificate)
    {
        this.poller = poller;
        var listener = new Socket(where.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (where.Address.Equals(IPAddress.IPv6Any))
                listener.DualMode = true;
            listener.Bind(where);
        }
        catch
        {
            listener.Dispose();
            throw;
        }

        Port = ((IPEndPoint)listener.LocalEndPoint!).Port;
        acceptor = new Acceptor(listener, poller, certificate is null ? Admit : socket => Admit(socket, certificate));
    }

    public int Port { get; }

    public LinkTicket Issue(InboundStream.Reader reader, Action<Exception> refuse)
    {
        var ticket = new LinkTicket(
            this, ByteString.CopyFrom(RandomNumberGenerator.GetBytes(TokenBytes)), reader, refuse);
        return tickets[ticket.Token] = ticket;
    }

    public void Dispose() => acceptor.Dispose();

    private LinkTicket? Redeem(ReadOnlySpan<byte> token) =>
        tickets.TryRemove(ByteString.CopyFrom(token), out LinkTicket? ticket) ? ticket : null;

    private bool Admit(Socket socket)
    {
        Span<byte> token = stackalloc byte[TokenBytes];
        return socket.Receive(token, SocketFlags.None, out _) == TokenBytes && Redeem(token)?.TryAccept(socket) == true;
    }

    private bool Admit(Socket socket, ServerCertificate certificate)
    {
        if (Volatile.Read(ref handshakes) >= MaxHandshakes)
            return false;
        socket.Blocking = true;
        var stream = new SslStream(new NetworkStream(socket, ownsSocket: true));
        Interlocked.Increment(ref handshakes);

        // A handshake is too slow for the poller's thread.
        poller.Log.Observe("a TCP link", Task.Run(async () =>
        {
            await using (stream)
                await ((await HandshakeAsync(stream, certificate))?.ServeAsync(stream) ?? Task.CompletedTask);
        }));
        return true;
    }

    private async Task<LinkTicket?> HandshakeAsync(SslStream stream, ServerCertificate certificate)
    {
        using var timeout = new CancellationTokenSource(HandshakeTimeout);
        try
        {
            byte[] token = new byte[TokenBytes];
            await stream.AuthenticateAsServerAsync(certificate.Tls, timeout.Token);
            await stream.ReadExactlyAsync(token, timeout.Token);
            return Redeem(token);
        }
        catch (Exception error) when (error is AuthenticationException or IOException or OperationCanceledException)
        {
            // A peer logs why its link failed, and a stranger must not be able to fill this log.
            return null;
        }
        finally
        {
            Interlocked.Decrement(ref handshakes);
        }
    }

    /// <summary>A token, and the link that is opened with it. Disposing of the ticket closes the link.</summary>
    internal sealed class LinkTicket(
        TcpLinkListener listener, ByteString token, InboundStream.Reader reader, Action<Exception> refuse)
        : IDisposable
    {
        private readonly Lock gate = new();
        private IDisposable? link;
        private bool isRevoked;

        public ByteString Token => token;

        public bool TryAccept(Socket socket)
        {
            lock (gate)
            {
                if (isRevoked || socket.Send([TcpLink.Accepted], SocketFlags.None, out _) != 1)
                    return false;
                var receiver = new TcpReceiver(socket, listener.poller, reader, refuse);
                link = receiver;
                listener.poller.Add(receiver);
                return true;
            }
        }

        public Task ServeAsync(SslStream stream)
        {
            lock (gate)
            {
                if (isRevoked)
                    return Task.CompletedTask;
                link = stream;
            }

            return TlsReceiver.ServeAsync(stream, reader, refuse);
        }

        public void Dispose()
        {
            listener.tickets.TryRemove(token, out _);
            lock (gate)
                isRevoked = true;
            link?.Dispose();
        }
    }
}
