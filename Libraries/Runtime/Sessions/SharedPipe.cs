using System.Buffers;
using System.Net.Sockets;
using Tutti.Runtime.Memory;

namespace Tutti.Runtime.Sessions;

/// <summary>
/// One end of a session's messages through shared memory. A byte on a socket wakes an end that sleeps.
/// </summary>
internal sealed class SharedPipe : IMessageSink, IDisposable
{
    public const byte Version = 1;
    public const int Bytes = 2 * SharedRing.Bytes;

    private const int LargestMessage = 16 << 20;
    private const int RecordsAtOnce = 16;

    private readonly Lock reading = new();
    private readonly Lock writing = new();
    private readonly Queue<SessionMessage> queue = new();
    private readonly Block block;
    private readonly Socket doorbell;
    private readonly SharedRing incoming;
    private readonly SharedRing outgoing;
    private readonly MessageHandler handle;

    // A message too long for one record, going out or coming in.
    private ReadOnlyMemory<byte> unsent;
    private ArrayBufferWriter<byte>? gathered;
    private volatile bool blocked;
    private bool closed;

    public SharedPipe(Block block, Socket doorbell, bool isAgent, MessageHandler handle)
    {
        this.block = block;
        this.doorbell = doorbell;
        this.handle = handle;
        incoming = new SharedRing(block, isAgent ? 0 : SharedRing.Bytes);
        outgoing = new SharedRing(block, isAgent ? SharedRing.Bytes : 0);
        doorbell.Blocking = false;
    }

    public void Post(SessionMessage sessionMessage)
    {
        lock (writing)
        {
            if (closed)
            {
                sessionMessage.Dispose();
                return;
            }

            queue.Enqueue(sessionMessage);
            Flush();
        }
    }

    /// <summary>Reads some of what has come, and writes what now fits. False if there was nothing to do.</summary>
    /// <exception cref="InvalidDataException">The other end broke the format.</exception>
    public bool Poll()
    {
        lock (reading)
        {
            if (closed)
                return false;

            int records = 0;
            for (;
                records < RecordsAtOnce && !closed
                && incoming.TryPeek(out ReadOnlySequence<byte> record, out bool continues);
                records++)
            {
                // The handler may close the pipe, which must not unmap the record under it.
                using Lease held = block.Lend(0, 0);
                Deliver(record, continues);
                incoming.Consume((int)record.Length);
                if (Take(ref incoming.WriterBlocked))
                    WakeReader();
            }

            if (!blocked)
                return records > 0;
            lock (writing)
                return (!closed && Flush()) || records > 0;
        }
    }

    /// <summary>Says whether this end needs the doorbell. After saying so, poll until there is nothing to do.</summary>
    public void SetAsleep(bool asleep)
    {
        lock (reading)
        {
            if (!closed)
                Interlocked.Exchange(ref incoming.ReaderAsleep, asleep ? 1 : 0);
        }
    }

    public void Dispose()
    {
        lock (reading)
        {
            lock (writing)
            {
                if (closed)
                    return;
                closed = true;
                while (queue.TryDequeue(out SessionMessage? sessionMessage))
                    sessionMessage.Dispose();
                block.Release();
            }
        }

        doorbell.Dispose();
    }

    private static bool Take(ref long flag) => Volatile.Read(ref flag) != 0 && Interlocked.Exchange(ref flag, 0) != 0;

    private void Deliver(in ReadOnlySequence<byte> record, bool continues)
    {
        if (gathered is null && !continues)
        {
            handle(record);
            return;
        }

        (gathered ??= new()).Write(record.FirstSpan);
        if (gathered.WrittenCount > LargestMessage)
            throw new InvalidDataException($"A message is longer than {LargestMessage} bytes.");
        if (continues)
            return;
        var whole = new ReadOnlySequence<byte>(gathered.WrittenMemory);
        gathered = null;
        handle(whole);
    }

    private bool Flush()
    {
        bool wrote = false;
        while (queue.TryPeek(out SessionMessage? sessionMessage))
        {
            if (!TryWriteRecord(sessionMessage))
            {
                // Ask first and try again, or the reader could make room just before we ask.
                blocked = true;
                Interlocked.Exchange(ref outgoing.WriterBlocked, 1);
                if (!TryWriteRecord(sessionMessage))
                    return wrote;
            }

            wrote = true;
            WakeReader();
            if (sessionMessage.IsWritten && unsent.IsEmpty)
                queue.Dequeue().Dispose();
        }

        blocked = false;
        return wrote;
    }

    private bool TryWriteRecord(SessionMessage sessionMessage)
    {
        if (unsent.IsEmpty && sessionMessage.NextSize > SharedRing.LargestRecord)
        {
            byte[] whole = new byte[sessionMessage.NextSize];
            sessionMessage.WriteNext(whole);
            unsent = whole;
        }

        int length = unsent.IsEmpty ? sessionMessage.NextSize : Math.Min(unsent.Length, SharedRing.LargestRecord);
        if (!outgoing.TryReserve(length, continues: unsent.Length > length, out Span<byte> record))
            return false;
        if (unsent.IsEmpty)
        {
            sessionMessage.WriteNext(record);
        }
        else
        {
            unsent.Span[..length].CopyTo(record);
            unsent = unsent[length..];
        }

        outgoing.Publish(length);
        return true;
    }

    private void WakeReader()
    {
        // If this fails, the other end has a byte waiting already, or has gone.
        if (Take(ref outgoing.ReaderAsleep) && !closed)
            doorbell.Send([1], SocketFlags.None, out _);
    }
}
