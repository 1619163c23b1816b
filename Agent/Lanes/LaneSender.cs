using System.Net.Sockets;
using Tutti.Agent.Executing;
using Tutti.Agent.Frames;
using Tutti.Agent.Links;
using Tutti.Agent.Polling;

namespace Tutti.Agent.Lanes;

/// <summary>The sending end of a direct lane. Whoever has a frame writes it; the poller does what remains.</summary>
internal sealed class LaneSender : IFrameLink, IPolled, IDisposable
{
    private readonly FrameBatch batch = new();
    private readonly Poller poller;
    private readonly LinkMeter meter;
    private readonly Action<string> broke;
    private byte[] buffer = new byte[4 << 10];
    private ReadOnlyMemory<byte> unsent;
    private volatile bool hasWork;
    private volatile bool closed;
    private int writing;
    private long sent;

    private LaneSender(Socket socket, Poller poller, LinkMeter meter, Action<string> broke)
    {
        Socket = socket;
        this.poller = poller;
        this.meter = meter;
        this.broke = broke;
        socket.Blocking = false;
        poller.Add(this);
    }

    public Socket Socket { get; }

    public SelectMode? Awaits => hasWork ? SelectMode.SelectWrite : null;

    /// <summary>The bytes that the socket has taken.</summary>
    public long Sent => Volatile.Read(ref sent);

    /// <exception cref="SocketException">The lane cannot be reached.</exception>
    /// <exception cref="IOException">It was refused.</exception>
    public static async Task<LaneSender> OpenAsync(
        string host, int port, ReadOnlyMemory<byte> token, Poller poller, LinkMeter meter, Action<string> broke, CancellationToken cancellation)
    {
        Socket socket = await DataSocket.ConnectAsync(host, port, cancellation);
        try
        {
            byte[] reply = [1];
            await socket.SendAsync(token, cancellation);
            return await socket.ReceiveAsync(reply, cancellation) == 1 && reply[0] == 0
                ? new LaneSender(socket, poller, meter, broke)
                : throw new IOException("What listens there did not accept the lane.");
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    public void Wake(Route route)
    {
        batch.Add(route);
        Write();
        if (hasWork)
            poller.Rouse();
    }

    public bool Poll(bool signalled) => hasWork && Write();

    public void Dispose()
    {
        closed = true;
        poller.Remove(this);
        Socket.Dispose();
    }

    /// <summary>Writes one batch at most, so that reading gets its turn while the data is still in the cache.</summary>
    private bool Write()
    {
        if (closed || Interlocked.Exchange(ref writing, 1) == 1)
        {
            hasWork = true;
            return false;
        }

        if (unsent.IsEmpty && batch.Gather())
        {
            if (buffer.Length < batch.Length)
                buffer = GC.AllocateUninitializedArray<byte>(Math.Min(2 * batch.Length, FrameBatch.Largest));
            batch.WriteTo(buffer);
            unsent = buffer.AsMemory(0, batch.Length);
        }

        int taken = unsent.IsEmpty ? 0 : Send();
        batch.End();

        // Cleared before the last look, so that a route added meanwhile cannot be missed.
        hasWork = false;
        bool isBehind = !unsent.IsEmpty;
        Interlocked.Exchange(ref writing, 0);
        if (isBehind || batch.HasWaiting)
            hasWork = true;
        meter.Record(taken, isBusy: hasWork);
        return taken > 0;
    }

    private int Send()
    {
        int taken = 0;
        SocketError error = SocketError.OperationAborted;
        try
        {
            taken = Socket.Send(unsent.Span, SocketFlags.None, out error);
        }
        catch (ObjectDisposedException)
        {
            // The link was closed meanwhile.
        }

        if (error is not (SocketError.Success or SocketError.WouldBlock))
        {
            Dispose();
            broke($"broke on its direct lane: {new SocketException((int)error).Message}");
        }

        unsent = unsent[taken..];
        Volatile.Write(ref sent, sent + taken);
        return taken;
    }
}
