using System.Net.Sockets;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Tcp;

/// <summary>The sending end of a direct lane: frames, with nothing round them.</summary>
internal sealed class TcpSender : SocketSender
{
    private ReadOnlyMemory<byte> next;
    private long sent;

    private TcpSender(Socket socket, SenderContext context)
        : base(socket, context)
    {
    }

    /// <summary>The bytes that the socket has taken.</summary>
    public long Sent => Volatile.Read(ref sent);

    protected override int Headroom => 0;

    protected override bool HoldsBatch => false;

    protected override bool HasPiece => false;

    /// <exception cref="SocketException">The lane cannot be reached.</exception>
    /// <exception cref="IOException">It was refused.</exception>
    public static async Task<TcpSender> OpenAsync(
        string host, int port, ReadOnlyMemory<byte> token, SenderContext context, CancellationToken cancellation)
    {
        Socket socket = await DataSocket.ConnectAsync(host, port, cancellation);
        try
        {
            await using (var stream = new NetworkStream(socket))
                await GreetAsync(stream, token, cancellation);
            return new TcpSender(socket, context);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    /// <summary>Presents the lane's token.</summary>
    /// <exception cref="IOException">It was refused.</exception>
    public static async Task GreetAsync(Stream lane, ReadOnlyMemory<byte> token, CancellationToken cancellation)
    {
        byte[] reply = new byte[1];
        await lane.WriteAsync(token, cancellation);
        if (await lane.ReadAsync(reply, cancellation) == 0 || reply[0] != TcpLinkListener.Accepted)
            throw new IOException("What listens there did not accept the lane.");
    }

    protected override void Wrap(Memory<byte> batch) => next = batch;

    protected override ReadOnlyMemory<byte> NextPiece()
    {
        (ReadOnlyMemory<byte> piece, next) = (next, default);
        return piece;
    }

    protected override void Count(int bytes) => Volatile.Write(ref sent, sent + bytes);
}
