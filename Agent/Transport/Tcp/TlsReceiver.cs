using System.Net.Security;
using Tutti.Agent.Transport.Resumption;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The receiving end of a TCP link in TLS. It is not polled, since TLS can only be awaited.</summary>
internal static class TlsReceiver
{
    private const int ChunkBytes = 128 << 10;

    /// <summary>Tells the sender that the link is accepted, and reads the link to its end.</summary>
    public static async Task ServeAsync(SslStream stream, InboundStream.Reader reader, Action<Exception> refuse)
    {
        byte[] chunk = GC.AllocateUninitializedArray<byte>(ChunkBytes);
        Memory<byte> arrived = default;

        // The reader's buffer belongs to a thread, so a read that waits cannot go straight into it.
        Func<Span<byte>, int> copy = space =>
        {
            int count = Math.Min(space.Length, arrived.Length);
            arrived.Span[..count].CopyTo(space);
            return count;
        };
        try
        {
            await stream.WriteAsync(new byte[] { TcpLink.Accepted });
            while (await stream.ReadAsync(chunk) is > 0 and int count)
            {
                for (arrived = chunk.AsMemory(0, count); !arrived.IsEmpty;)
                    arrived = arrived[reader.TakeBytes(copy)..];
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // The sender goes on over a new connection.
        }
        catch (Exception error)
        {
            refuse(error);
        }
    }
}
