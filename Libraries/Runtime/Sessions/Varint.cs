using System.Buffers;
using System.Numerics;

namespace Tutti.Runtime.Sessions;

/// <summary>Protobuf's varints, for the few messages that are encoded by hand so that no payload is copied.</summary>
internal static class Varint
{
    public const int MaxBytes = 10;

    public static int SizeOf(ulong value) => (BitOperations.Log2(value) / 7) + 1;

    public static void Write(Span<byte> target, ref int position, ulong value)
    {
        for (; value >= 0x80; value >>= 7)
            target[position++] = (byte)(value | 0x80);
        target[position++] = (byte)value;
    }

    /// <summary>Reads a varint. False if the bytes end before it does.</summary>
    /// <exception cref="InvalidDataException">The number is too long.</exception>
    public static bool TryRead(ReadOnlySpan<byte> source, ref int position, out ulong value)
    {
        value = 0;
        for (int shift = 0; position < source.Length; shift += 7)
        {
            if (shift > 63)
                throw new InvalidDataException("A number is longer than 64 bits.");
            byte next = source[position++];
            value |= (ulong)(next & 0x7F) << shift;
            if (next < 0x80)
                return true;
        }

        return false;
    }

    /// <exception cref="InvalidDataException">The number is too long or cut short.</exception>
    public static ulong Read(ref SequenceReader<byte> reader)
    {
        ulong value = 0;
        for (int shift = 0; shift <= 63 && reader.TryRead(out byte next); shift += 7)
        {
            value |= (ulong)(next & 0x7F) << shift;
            if (next < 0x80)
                return value;
        }

        throw new InvalidDataException("A number is too long or cut short.");
    }
}
