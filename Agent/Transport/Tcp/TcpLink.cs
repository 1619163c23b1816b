using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>Opens a TCP link, which carries frames with nothing round them. The wire calls it a lane.</summary>
internal static class TcpLink
{
    /// <summary>The byte with which a listener accepts a link's token. It sends nothing else.</summary>
    public const byte Accepted = 0;

    /// <param name="host">The peer's host.</param>
    /// <param name="offer">The heartbeat that gave the port and the token.</param>
    /// <param name="tls">Null for cleartext.</param>
    /// <param name="cancellation">Stops connecting.</param>
    /// <exception cref="SocketException">The port cannot be reached.</exception>
    /// <exception cref="AuthenticationException">The TLS handshake failed.</exception>
    /// <exception cref="IOException">The token was refused.</exception>
    public static async Task<PeerSocket> ConnectAsync(
        string host, Pulse offer, SslClientAuthenticationOptions? tls, CancellationToken cancellation)
    {
        PeerSocket link = await PeerSocket.OpenAsync(
            await DataSocket.ConnectAsync(host, (ushort)offer.LanePort, cancellation), tls, cancellation);
        try
        {
            byte[] reply = new byte[1];
            await link.Stream.WriteAsync(offer.LaneToken.Memory, cancellation);
            return await link.Stream.ReadAsync(reply, cancellation) == 1 && reply[0] == Accepted
                ? link
                : throw new IOException("What listens there did not accept the link.");
        }
        catch
        {
            await link.DisposeAsync();
            throw;
        }
    }

    /// <summary>Throws as soon as an open link ends, even an idle one.</summary>
    public static async Task WatchAsync(PeerSocket link)
    {
        _ = await link.Stream.ReadAsync(new byte[1]);
        throw new IOException("it closed the direct connection");
    }
}
