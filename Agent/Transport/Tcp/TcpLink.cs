using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>Opens a TCP link, which carries frames with nothing round them. The wire calls it a lane.</summary>
internal static class TcpLink
{
    /// <summary>The byte with which a listener accepts a link's token.</summary>
    public const byte Accepted = 0;

    /// <param name="host">The peer's host.</param>
    /// <param name="offer">The heartbeat that gave the port and the token.</param>
    /// <param name="tls">Null for cleartext.</param>
    /// <param name="context">What the link is to send.</param>
    /// <param name="cancellation">Stops connecting.</param>
    /// <exception cref="SocketException">The port cannot be reached.</exception>
    /// <exception cref="AuthenticationException">The TLS handshake failed.</exception>
    /// <exception cref="IOException">The token was refused.</exception>
    public static async Task<IPeerTransport> ConnectAsync(
        string host, Pulse offer, SslClientAuthenticationOptions? tls, SenderContext context,
        CancellationToken cancellation)
    {
        Socket socket = await DataSocket.ConnectAsync(host, (ushort)offer.LanePort, cancellation);
        Stream stream =
            tls is null ? new NetworkStream(socket) : new SslStream(new NetworkStream(socket, ownsSocket: true));
        try
        {
            if (stream is SslStream secure)
                await secure.AuthenticateAsClientAsync(tls!, cancellation);
            byte[] reply = new byte[1];
            await stream.WriteAsync(offer.LaneToken.Memory, cancellation);
            if (await stream.ReadAsync(reply, cancellation) == 0 || reply[0] != Accepted)
                throw new IOException("What listens there did not accept the link.");
            return tls is null ? new TcpSender(socket, context) : new TlsSender(stream, context);
        }
        catch
        {
            await stream.DisposeAsync();
            socket.Dispose();
            throw;
        }
    }

    private sealed class TcpSender(Socket socket, SenderContext context) : SocketSender(socket, context)
    {
        private ReadOnlyMemory<byte> next;
        private long sent;

        public override long Sent => Volatile.Read(ref sent);

        protected override void Wrap(Memory<byte> batch) => next = batch;

        protected override ReadOnlyMemory<byte> NextPiece()
        {
            (ReadOnlyMemory<byte> piece, next) = (next, default);
            return piece;
        }

        protected override void OnWritten(int bytes) => Volatile.Write(ref sent, sent + bytes);
    }

    private sealed class TlsSender(Stream stream, SenderContext context) : AsyncSender(context)
    {
        private byte[] buffer = [];
        private long sent;

        public override long Sent => Volatile.Read(ref sent);

        public override void Dispose()
        {
            base.Dispose();
            stream.Dispose();
        }

        protected override Task WriteAsync(FrameBatch batch)
        {
            if (buffer.Length < batch.Length)
                buffer = GC.AllocateUninitializedArray<byte>(Math.Min(2 * batch.Length, FrameBatch.MaxLength));
            batch.WriteTo(buffer);
            Volatile.Write(ref sent, sent + batch.Length);
            return stream.WriteAsync(buffer, 0, batch.Length);
        }
    }
}
