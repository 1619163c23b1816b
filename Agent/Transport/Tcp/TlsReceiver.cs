using System.Net.Security;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The receiving end of a TCP link in TLS. It is not polled, since TLS can only be awaited.</summary>
internal sealed class TlsReceiver(SslStream stream, FrameHandler handle, Action<Exception> refuse) : ITcpReceiver
{
    private const int ChunkBytes = 128 << 10;

    private long received;

    public long Received => Volatile.Read(ref received);

    /// <summary>Tells the sender that the link is accepted, and reads the link to its end.</summary>
    public async Task ServeAsync()
    {
        var decoder = new TcpFrameDecoder(handle);
        byte[] chunk = GC.AllocateUninitializedArray<byte>(ChunkBytes);
        try
        {
            await stream.WriteAsync(new byte[] { TcpLink.Accepted });
            while (await stream.ReadAsync(chunk) is > 0 and int count)
            {
                // The decoder's buffer belongs to a thread, so a read that waits cannot go straight into it.
                chunk.AsSpan(0, count).CopyTo(decoder.Space);
                Volatile.Write(ref received, received + count);
                decoder.Advance(count);
            }
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException)
        {
            // If anything was lost, the sender sees that in the count that heartbeats carry.
        }
        catch (Exception error)
        {
            refuse(error);
        }
    }

    public void Dispose() => stream.Dispose();
}
