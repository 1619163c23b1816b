using System.Buffers;
using System.Threading.Channels;
using Tutti.Agent.Transport.Resumption;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Writes to a TLS stream, which cannot be polled but only awaited.</summary>
internal sealed class TlsSender : ISender
{
    // The thread that has a message goes on to write it, which spares a hand-over.
    private readonly Channel<bool> wakeUps = WakeUps.Create(runsInline: true);

    private readonly Stream stream;
    private readonly IByteSource source;
    private readonly Task sending;

    public TlsSender(Stream stream, IByteSource source, Action<Exception> onBroken)
    {
        (this.stream, this.source) = (stream, source);
        sending = SendAsync(onBroken);
    }

    public void Resume() => wakeUps.Writer.TryWrite(true);

    public async ValueTask DisposeAsync()
    {
        wakeUps.Writer.TryComplete();
        await stream.DisposeAsync();
        await sending;
    }

    private async Task SendAsync(Action<Exception> onBroken)
    {
        try
        {
            await foreach (bool _ in wakeUps.Reader.ReadAllAsync())
            {
                while (source.HasBytes)
                    await WriteAsync();
                source.EndWrite(isBehind: false);
            }
        }
        catch (Exception error)
        {
            onBroken(error);
            source.EndWrite(isBehind: true);
        }
    }

    private async ValueTask WriteAsync()
    {
        // A head that was written on its own would cost a TLS record and a packet.
        (ArraySegment<byte> head, ArraySegment<byte> body) = source.Take();
        byte[]? joined = head.Count == 0 ? null : ArrayPool<byte>.Shared.Rent(head.Count + body.Count);
        if (joined is not null)
        {
            head.CopyTo(joined);
            body.CopyTo(joined, head.Count);
        }

        ValueTask writing = stream.WriteAsync(joined?.AsMemory(0, head.Count + body.Count) ?? body);
        source.EndWrite(isBehind: true);
        await writing;
        if (joined is not null)
            ArrayPool<byte>.Shared.Return(joined);
    }
}
