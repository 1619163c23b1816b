using System.Buffers.Binary;

namespace Tutti.Collectives.Aggregation;

/// <summary>How a sparse vector is cut into blocks and packets.</summary>
/// <param name="Span">The indices in a block. Index i is offset i mod span of block i / span.</param>
/// <param name="PairsPerPacket">The pairs in a packet, which is also the number of slots in a hash store.</param>
/// <param name="Width">The elements in the value of one index.</param>
internal sealed record SparseShape(int Span, int PairsPerPacket, int Width = 1);

/// <summary>A sparse payload: pairs of a little-endian 32-bit offset and a value, without padding.</summary>
internal readonly ref struct Pairs(ReadOnlySpan<byte> bytes, int valueSize)
{
    private readonly ReadOnlySpan<byte> bytes = bytes;

    public int Count => bytes.Length / SizeOf(valueSize);

    public static int SizeOf(int valueSize) => sizeof(int) + valueSize;

    public static void Write(Span<byte> pairs, int place, int offset, ReadOnlySpan<byte> value)
    {
        Span<byte> pair = pairs[(place * SizeOf(value.Length))..];
        BinaryPrimitives.WriteInt32LittleEndian(pair, offset);
        value.CopyTo(pair[sizeof(int)..]);
    }

    public int OffsetAt(int place) => BinaryPrimitives.ReadInt32LittleEndian(bytes[(place * SizeOf(valueSize))..]);

    public ReadOnlySpan<byte> ValueAt(int place) => bytes.Slice(place * SizeOf(valueSize) + sizeof(int), valueSize);

    /// <summary>Whether the payload consists of whole pairs, with offsets inside the span.</summary>
    public bool Fits(int span)
    {
        for (int place = 0; place < Count; place++)
        {
            if ((uint)OffsetAt(place) >= (uint)span)
                return false;
        }

        return bytes.Length % SizeOf(valueSize) == 0;
    }
}
