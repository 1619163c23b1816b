using System.Buffers;
using System.Net.Sockets;
using Tutti.Runtime.Memory;

namespace Tutti.Runtime.Sessions;

/// <summary>
/// One end of a session in shared memory: a ring in each direction, and a socket (the doorbell) to wake a sleeper.
/// </summary>
internal sealed class SharedPipe : IMessageSink, IDisposable
{
    public const byte Version = 1;
    public const int Bytes = 2 * SharedRing.Bytes;

    private const int MaxMessageBytes = 16 << 20;
    private const int MaxRecordsPerPoll = 16;

    private readonly Lock reading = new();
    private readonly Lock writing = new();
    private readonly Queue<SessionMessage> queue = new();
    private readonly Block block;
    private readonly Socket doorbell;
    private readonly SharedRing incoming;
    private readonly SharedRing outgoing;
    private readonly MessageHandler handle;

    // These hold the outgoing and the incoming message, if it is too long for one record.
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

    public void Post(SessionMessage message)
    {
        lock (writing)
        {
            if (closed)
            {
                message.Dispose();
                return;
            }

            queue.Enqueue(message);
            Flush();
        }
    }

    /// <summary>Reads some records, and writes queued ones that now fit. False if there was nothing to do.</summary>
    /// <exception cref="InvalidDataException">The other end broke the format.</exception>
    public bool Poll()
    {
        lock (reading)
        {
            if (closed)
                return false;

            int records = 0;
            for (;
                records < MaxRecordsPerPoll && !closed
                && incoming.TryPeek(out ReadOnlySequence<byte> record, out bool continues);
                records++)
            {
                // The handler may close the pipe, which must not unmap the record under it.
                using Lease held = block.Lend(0, 0);
                Deliver(record, continues);
                incoming.Consume((int)record.Length);
                if (TestAndClear(ref incoming.WriterBlocked))
                    WakeReader();
            }

            if (!blocked)
                return records > 0;
            lock (writing)
                return (!closed && Flush()) || records > 0;
        }
    }

    /// <summary>Sets whether this end needs the doorbell. After setting it, poll until nothing is left.</summary>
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
                while (queue.TryDequeue(out SessionMessage? message))
                    message.Dispose();
                block.Release();
            }
        }

        doorbell.Dispose();
    }

    private static bool TestAndClear(ref long flag) =>
        Volatile.Read(ref flag) != 0 && Interlocked.Exchange(ref flag, 0) != 0;

    private void Deliver(in ReadOnlySequence<byte> record, bool continues)
    {
        if (gathered is null && !continues)
        {
            handle(record);
            return;
        }

        (gathered ??= new()).Write(record.FirstSpan);
        if (gathered.WrittenCount > MaxMessageBytes)
            throw new InvalidDataException($"A message is longer than {MaxMessageBytes} bytes.");
        if (continues)
            return;
        var whole = new ReadOnlySequence<byte>(gathered.WrittenMemory);
        gathered = null;
        handle(whole);
    }

    private bool Flush()
    {
        bool wrote = false;
        while (queue.TryPeek(out SessionMessage? message))
        {
            if (!TryWriteRecord(message))
            {
                // Retry after setting the flag, since the reader may have made room just before it was set.
                blocked = true;
                Interlocked.Exchange(ref outgoing.WriterBlocked, 1);
                if (!TryWriteRecord(message))
                    return wrote;
            }

            wrote = true;
            WakeReader();
            if (message.IsWritten && unsent.IsEmpty)
                queue.Dequeue().Dispose();
        }

        blocked = false;
        return wrote;
    }

    private bool TryWriteRecord(SessionMessage message)
    {
        if (unsent.IsEmpty && message.NextSize > SharedRing.MaxRecordBytes)
        {
            byte[] whole = new byte[message.NextSize];
            message.WriteNext(whole);
            unsent = whole;
        }

        int length = unsent.IsEmpty ? message.NextSize : Math.Min(unsent.Length, SharedRing.MaxRecordBytes);
        if (!outgoing.TryReserve(length, continues: unsent.Length > length, out Span<byte> record))
            return false;
        if (unsent.IsEmpty)
        {
            message.WriteNext(record);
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
        if (TestAndClear(ref outgoing.ReaderAsleep) && !closed)
            doorbell.Send([1], SocketFlags.None, out _);
    }
}
