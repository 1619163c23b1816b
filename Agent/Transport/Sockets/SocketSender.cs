using System.Net.Sockets;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Interop;

namespace Tutti.Agent.Transport.Sockets;

/// <summary>
/// Writes frames to a non-blocking socket. The thread that has a frame writes it, and the poller the rest.
/// </summary>
internal abstract class SocketSender(Socket socket, SenderContext context) : IPeerTransport, IPolled
{
    private byte[] buffer = new byte[4 << 10];
    private ReadOnlyMemory<byte> unsent;
    private volatile bool hasWork;
    private volatile bool closed;
    private int writing;

    public abstract long Sent { get; }

    public Socket Socket => socket;

    public SelectMode? Awaits => hasWork ? SelectMode.SelectWrite : null;

    /// <summary>The room that the protocol needs in front of a batch.</summary>
    protected virtual int Headroom => 0;

    /// <summary>Whether the protocol still holds part of the last batch.</summary>
    protected virtual bool HoldsBatch => false;

    /// <summary>Whether <see cref="NextPiece"/> has something.</summary>
    protected virtual bool HasPiece => false;

    public virtual void Start()
    {
        socket.Blocking = false;
        context.Poller.Add(this);
    }

    public void Resume()
    {
        Write();
        if (hasWork)
            context.Poller.EnsurePolling();
    }

    public bool Poll(bool signalled) => hasWork && Write();

    public void Dispose()
    {
        closed = true;
        context.Poller.Remove(this);
        socket.Dispose();
    }

    /// <summary>Takes a batch, which begins after <see cref="Headroom"/> bytes.</summary>
    protected abstract void Wrap(Memory<byte> batch);

    /// <summary>The bytes to write next, once the last piece has gone. Empty if there are none for now.</summary>
    protected abstract ReadOnlyMemory<byte> NextPiece();

    protected virtual void OnWritten(int bytes)
    {
    }

    /// <summary>Writes one batch at most, so that reading gets its turn while the data is still in the cache.</summary>
    private bool Write()
    {
        // The thread that is writing sees this flag, or else the poller does.
        hasWork = true;
        if (closed || Interlocked.Exchange(ref writing, 1) == 1)
            return false;

        FrameBatch batch = context.Batch;
        int taken = 0;
        try
        {
            taken = unsent.IsEmpty && !HoldsBatch && batch.Gather() ? Begin(batch) : 0;
            if (taken == 0 && !(unsent = unsent.IsEmpty ? NextPiece() : unsent).IsEmpty)
                taken = Send();
            unsent = unsent[taken..];
            OnWritten(taken);
        }
        catch (Exception error)
        {
            // It is unknown how much of the batch has gone, so the link cannot go on.
            Break(error);
        }

        batch.End();

        // The flag is cleared before the last check, so that no frame added meanwhile can be missed.
        hasWork = false;
        (bool isBehind, bool holdsBatch) = (!unsent.IsEmpty, HoldsBatch);
        Interlocked.Exchange(ref writing, 0);
        if (isBehind || HasPiece || (!holdsBatch && batch.HasWaiting))
            hasWork = true;
        context.Meter.Record(taken, isBusy: hasWork || holdsBatch);
        return taken > 0;
    }

    /// <summary>
    /// Tries to send a long payload from where it lies, and copies only what the socket does not take.
    /// </summary>
    private int Begin(FrameBatch batch)
    {
        if (buffer.Length < Headroom + batch.Length)
            buffer = GC.AllocateUninitializedArray<byte>(Headroom + Math.Min(2 * batch.Length, FrameBatch.MaxLength));
        Memory<byte> whole = buffer.AsMemory(0, Headroom + batch.Length);
        ReadOnlySpan<byte> tail = batch.WriteAllButTail(whole.Span[Headroom..]);
        Wrap(whole);
        unsent = NextPiece();

        int head = whole.Length - tail.Length;
        bool canGather = Libc.IsAvailable && !tail.IsEmpty && unsent.Equals(whole);
        int taken = canGather ? VectoredSend.TrySend(socket.SafeHandle, whole.Span[..head], tail) : 0;
        int kept = Math.Max(taken, head);
        tail[(kept - head)..].CopyTo(whole.Span[kept..]);
        return taken;
    }

    private int Send()
    {
        int taken = 0;
        SocketError error = SocketError.OperationAborted;
        try
        {
            taken = socket.Send(unsent.Span, SocketFlags.None, out error);
        }
        catch (ObjectDisposedException)
        {
            // The link was closed meanwhile.
        }

        if (error is not (SocketError.Success or SocketError.WouldBlock))
            Break(new SocketException((int)error));
        return taken;
    }

    private void Break(Exception cause)
    {
        Dispose();
        context.OnBroken(cause);
    }
}
