using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;

namespace Tutti.Collectives.Sparse;

/// <summary>
/// Writes ascending entries as they travel between ranks: how many indices were skipped, as a varint, and the value.
/// </summary>
/// <remarks>At a density of 1%, an index takes about 1.3 bytes, and in a denser vector less.</remarks>
internal sealed class Packer(RawSpan target, int valueBytes)
{
    private long last = -1;

    public long Length { get; private set; }

    public long Count { get; private set; }

    public static long SizeOf(ReadOnlySpan<long> indices, int valueBytes)
    {
        long size = indices.Length * (long)valueBytes;
        for (int entry = 0; entry < indices.Length; entry++)
            size += Varint.SizeOf((ulong)(indices[entry] - (entry == 0 ? 0 : indices[entry - 1] + 1)));
        return size;
    }

    /// <summary>Appends an index, and returns the place for its value.</summary>
    public Span<byte> Add(long index)
    {
        ulong skipped = (ulong)(index - last - 1);
        Span<byte> entry = target.Slice(Length, Varint.SizeOf(skipped) + valueBytes).Span;
        int at = 0;
        Varint.Write(entry, ref at, skipped);
        (last, Length, Count) = (index, Length + entry.Length, Count + 1);
        return entry[at..];
    }

    public void Add(Entries entries, int start, int end)
    {
        Span<long> indices = entries.Indices;
        for (int entry = start; entry < end; entry++)
            entries.Value(entry).CopyTo(Add(indices[entry]));
    }
}

/// <summary>Reads what a <see cref="Packer"/> wrote, on a vector of some length.</summary>
internal sealed class Unpacker(RawSpan source, int valueBytes, long length)
{
    private long position;

    public long Index { get; private set; } = -1;

    public ReadOnlySpan<byte> Value => source.Slice(position - valueBytes, valueBytes).Span;

    /// <exception cref="InvalidDataException">The bytes are no entries of this vector.</exception>
    public bool MoveNext()
    {
        long left = source.Length - position;
        if (left == 0)
            return false;

        int at = 0;
        if (!Varint.TryRead(source.Slice(position, Math.Min(left, Varint.MaxBytes)).Span, ref at, out ulong skipped)
            || skipped >= (ulong)(length - Index - 1) || at + valueBytes > left)
            throw new InvalidDataException("An entry is cut short, or lies beyond the vector.");
        (Index, position) = (Index + 1 + (long)skipped, position + at + valueBytes);
        return true;
    }
}
