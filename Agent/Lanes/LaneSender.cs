using System.Net.Sockets;
using Tutti.Agent.Sending;

namespace Tutti.Agent.Lanes;

/// <summary>The sending end of a direct lane: frames, with nothing round them.</summary>
internal sealed class LaneSender : SocketSender
{
    private ReadOnlyMemory<byte> next;
    private long sent;

    private LaneSender(Socket socket, Outlet outlet)
        : base(socket, outlet)
    {
    }

    /// <summary>The bytes that the socket has taken.</summary>
    public long Sent => Volatile.Read(ref sent);

    protected override int Headroom => 0;

    protected override bool HoldsBatch => false;

    protected override bool HasPiece => false;

    /// <exception cref="SocketException">The lane cannot be reached.</exception>
    /// <exception cref="IOException">It was refused.</exception>
    public static async Task<LaneSender> OpenAsync(
        string host, int port, ReadOnlyMemory<byte> token, Outlet outlet, CancellationToken cancellation)
    {
        Socket socket = await DataSocket.ConnectAsync(host, port, cancellation);
        try
        {
            await using (var stream = new NetworkStream(socket))
                await GreetAsync(stream, token, cancellation);
            return new LaneSender(socket, outlet);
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
        if (await lane.ReadAsync(reply, cancellation) == 0 || reply[0] != LaneListener.Accepted)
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
