using System.Net.Sockets;
using Tutti.Agent.Transport.Resumption;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>Writes to a non-blocking socket. The thread with a message writes it, and the poller the rest.</summary>
internal sealed class SocketSender : ISender, IPolled
{
    private readonly Lock writing = new();
    private readonly ArraySegment<byte>[] unsent = new ArraySegment<byte>[2];
    private readonly IByteSource source;
    private readonly Poller poller;
    private readonly Action<Exception> onBroken;
    private volatile bool hasWork;
    private bool isClosed;

    public SocketSender(Socket socket, IByteSource source, Poller poller, Action<Exception> onBroken)
    {
        (Socket, this.source, this.poller, this.onBroken) = (socket, source, poller, onBroken);
        socket.Blocking = false;
        poller.Add(this);
    }

    public Socket Socket { get; }

    public SelectMode? Awaits => hasWork ? SelectMode.SelectWrite : null;

    private bool IsBehind => unsent[0].Count + unsent[1].Count > 0;

    public void Resume()
    {
        Write();
        if (hasWork)
            poller.EnsurePolling();
    }

    public bool Poll(bool signalled) => hasWork && Write();

    public ValueTask DisposeAsync()
    {
        lock (writing)
            Close();
        return default;
    }

    /// <summary>Writes one message at most, so that reading gets its turn while the data is in the cache.</summary>
    private bool Write()
    {
        // The thread that is writing sees this flag, or else the poller does.
        hasWork = true;
        if (writing.IsHeldByCurrentThread || !writing.TryEnter())
            return false;

        bool isBehind;
        int taken;
        try
        {
            if (isClosed)
                return false;
            taken = Send();
            source.EndWrite(isBehind = IsBehind);

            // The flag is cleared before the last check, so that no message added meanwhile can be missed.
            hasWork = false;
        }
        finally
        {
            writing.Exit();
        }

        if (isBehind || source.HasBytes)
            hasWork = true;
        return taken > 0;
    }

    private int Send()
    {
        try
        {
            if (!IsBehind)
                (unsent[0], unsent[1]) = source.Take();
            if (!IsBehind)
                return 0;
            int taken = unsent[0].Count == 0
                ? Socket.Send(unsent[1].AsSpan(), SocketFlags.None, out SocketError error)
                : Socket.Send(unsent, SocketFlags.None, out error);
            if (error is not (SocketError.Success or SocketError.WouldBlock))
                throw new SocketException((int)error);

            int ofHead = Math.Min(taken, unsent[0].Count);
            (unsent[0], unsent[1]) = (unsent[0][ofHead..], unsent[1][(taken - ofHead)..]);
            return taken;
        }
        catch (Exception error)
        {
            onBroken(error);
            Close();
            return 0;
        }
    }

    private void Close()
    {
        isClosed = true;
        poller.Remove(this);
        Socket.Dispose();
    }
}
