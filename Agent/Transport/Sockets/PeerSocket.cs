using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using Tutti.Agent.Transport.Resumption;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>An outgoing connection to a peer, in cleartext or in TLS.</summary>
internal sealed class PeerSocket(Socket socket, Stream stream) : IAsyncDisposable
{
    private ISender? sender;

    /// <summary>For reading, and for writing until a sender has started.</summary>
    public Stream Stream => stream;

    /// <summary>Takes over a socket, and makes the TLS handshake if there are options for one.</summary>
    /// <exception cref="AuthenticationException">The handshake failed.</exception>
    public static async Task<PeerSocket> OpenAsync(
        Socket socket, SslClientAuthenticationOptions? tls, CancellationToken cancellation)
    {
        var plain = new NetworkStream(socket, ownsSocket: true);
        if (tls is null)
            return new PeerSocket(socket, plain);

        var secure = new SslStream(plain);
        try
        {
            await secure.AuthenticateAsClientAsync(tls, cancellation);
            return new PeerSocket(socket, secure);
        }
        catch (Exception error)
        {
            await secure.DisposeAsync();
            if (error is IOException)
                throw new AuthenticationException(error.Message, error);
            throw;
        }
    }

    /// <summary>From now on, writes what a source has whenever <see cref="Resume"/> is called.</summary>
    public void StartSending(IByteSource source, Poller poller, Action<Exception> onBroken) => Interlocked.Exchange(
        ref sender,
        stream is SslStream
            ? new TlsSender(stream, source, onBroken)
            : new SocketSender(socket, source, poller, onBroken));

    public void Resume() => Volatile.Read(ref sender)?.Resume();

    /// <summary>Closes the connection, and waits until no thread takes from the source any more.</summary>
    public ValueTask DisposeAsync() => sender?.DisposeAsync() ?? stream.DisposeAsync();
}
