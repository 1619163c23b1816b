using System.Buffers;
using System.Runtime.InteropServices;
using Tutti.Runtime.Memory;

namespace Tutti.Runtime.Sessions;

/// <summary>A single-producer, single-consumer ring in shared memory. An instance is one of its two ends.</summary>
/// <remarks>
/// Each end keeps its own position privately and checks all that it reads, so a peer that corrupts the memory
/// can break only its own session.
/// </remarks>
internal sealed class SharedRing
{
    public const int Capacity = 1 << 20;
    public const int Bytes = ControlBytes + Capacity;
    public const int MaxRecordBytes = Capacity / 4;

    private const int CacheLine = 64;
    private const int ControlBytes = 4096;
    private const int HeaderBytes = 8;
    private const int Wrap = -1;

    private readonly RawSpan control;
    private readonly Memory<byte> records;
    private long position;
    private long knownRead;

    public SharedRing(Block block, int offset)
    {
        control = block.Bytes.Slice(offset, ControlBytes);
        records = new BlockMemory<byte>(() => block, offset + ControlBytes, Capacity).Memory;
    }

    /// <summary>Set by a reader that needs waking when a record arrives.</summary>
    public ref long ReaderAsleep => ref Word(2);

    /// <summary>Set by a writer that needs waking when there is room.</summary>
    public ref long WriterBlocked => ref Word(3);

    private ref long Written => ref Word(0);

    private ref long Read => ref Word(1);

    private int Offset => (int)(position % Capacity);

    /// <summary>Reserves room for a record. Call <see cref="Publish"/> next. False if the ring is full.</summary>
    public bool TryReserve(int length, bool continues, out Span<byte> record)
    {
        int skipped = Offset + Footprint(length) > Capacity ? Capacity - Offset : 0;
        long end = position + skipped + Footprint(length);
        if (end - knownRead > Capacity && end - (knownRead = Volatile.Read(ref Read)) > Capacity)
        {
            record = default;
            return false;
        }

        if (skipped > 0)
            Header()[0] = Wrap;
        position += skipped;
        Header()[0] = length;
        Header()[1] = continues ? 1 : 0;
        record = records.Span.Slice(Offset + HeaderBytes, length);
        return true;
    }

    public void Publish(int length) => Interlocked.Exchange(ref Written, position += Footprint(length));

    /// <summary>Gives the next record, if there is one. Call <see cref="Consume"/> next.</summary>
    /// <exception cref="InvalidDataException">The memory was overwritten.</exception>
    public bool TryPeek(out ReadOnlySequence<byte> record, out bool continues)
    {
        (record, continues) = (default, false);
        long waiting = Volatile.Read(ref Written) - position;
        if (waiting == 0)
            return false;

        if (Header()[0] == Wrap)
        {
            waiting -= Capacity - Offset;
            position += Capacity - Offset;
        }

        int length = Volatile.Read(ref Header()[0]);
        if (length is < 0 or > MaxRecordBytes || waiting > Capacity
            || Footprint(length) > Math.Min(waiting, Capacity - Offset))
            throw new InvalidDataException("The shared command ring was overwritten.");
        continues = Header()[1] != 0;
        record = new ReadOnlySequence<byte>(records.Slice(Offset + HeaderBytes, length));
        return true;
    }

    public void Consume(int length) => Interlocked.Exchange(ref Read, position += Footprint(length));

    private static int Footprint(int length) => (HeaderBytes + length + CacheLine - 1) & -CacheLine;

    private Span<int> Header() => MemoryMarshal.Cast<byte, int>(records.Span.Slice(Offset, HeaderBytes));

    private ref long Word(int line) => ref MemoryMarshal.AsRef<long>(control.Span[(line * 2 * CacheLine)..]);
}
