using System.Net.Security;
using System.Net.Sockets;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The sending end of a direct lane in TLS.</summary>
internal sealed class TlsSender(SslStream stream) : IDisposable
{
    private byte[] buffer = [];
    private long sent;

    /// <summary>The bytes of frames that it has been given.</summary>
    public long Sent => Volatile.Read(ref sent);

    /// <exception cref="SocketException">The lane cannot be reached.</exception>
    /// <exception cref="System.Security.Authentication.AuthenticationException">The handshake failed.</exception>
    /// <exception cref="IOException">The lane was refused.</exception>
    public static async Task<TlsSender> OpenAsync(
        string host, int port, ReadOnlyMemory<byte> token, SslClientAuthenticationOptions tls,
        CancellationToken cancellation)
    {
        var stream = new SslStream(
            new NetworkStream(await DataSocket.ConnectAsync(host, port, cancellation), ownsSocket: true));
        try
        {
            await stream.AuthenticateAsClientAsync(tls, cancellation);
            await TcpSender.GreetAsync(stream, token, cancellation);
            return new TlsSender(stream);
        }
        catch
        {
            await stream.DisposeAsync();
            throw;
        }
    }

    /// <summary>Copies the batch before it waits.</summary>
    public Task WriteAsync(FrameBatch batch)
    {
        if (buffer.Length < batch.Length)
            buffer = GC.AllocateUninitializedArray<byte>(Math.Min(2 * batch.Length, FrameBatch.Largest));
        batch.WriteTo(buffer);
        Volatile.Write(ref sent, sent + batch.Length);
        return stream.WriteAsync(buffer, 0, batch.Length);
    }

    public void Dispose() => stream.Dispose();
}
