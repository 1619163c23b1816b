using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>The payload of gossip: doubles that estimate the mean when divided by the last, the weight.</summary>
internal static class Mass
{
    private const int ChecksumBytes = sizeof(ulong);
    private const int MantissaBits = 52;

    // Wider damage could pass for one flip. Up to this length, that happens less than once in 10,000 times.
    private const int MaxCorrectedBytes = 32 << 10;

    public static Span<double> Numbers(Span<byte> mass) => MemoryMarshal.Cast<byte, double>(mass);

    /// <summary>Makes the mass of a rank's input, whose weight is 1.</summary>
    public static byte[] Of(ReadOnlySpan<double> values) => MemoryMarshal.AsBytes<double>([.. values, 1]).ToArray();

    public static double Weight(byte[] mass) => Numbers(mass)[^1];

    /// <summary>The estimates, as the bytes of doubles.</summary>
    public static byte[] Mean(byte[] mass)
    {
        byte[] mean = new byte[mass.Length - sizeof(double)];
        TensorPrimitives.Divide(Numbers(mass)[..^1], Weight(mass), Numbers(mean));
        return mean;
    }

    public static byte[] Half(byte[] mass)
    {
        byte[] half = new byte[mass.Length];
        TensorPrimitives.Multiply(Numbers(mass), 0.5, Numbers(half));
        return half;
    }

    public static byte[] Sum(byte[] left, byte[] right)
    {
        byte[] sum = new byte[left.Length];
        TensorPrimitives.Add(Numbers(left), Numbers(right), Numbers(sum));
        return sum;
    }

    /// <summary>Makes zeros as long as a mass, followed by room for a checksum.</summary>
    public static byte[] ZerosWithChecksum(int length) => new byte[length + ChecksumBytes];

    /// <summary>Writes the checksum of the numbers behind them.</summary>
    public static byte[] WriteChecksum(byte[] mass)
    {
        MemoryMarshal.Write(mass.AsSpan(^ChecksumBytes), Checksum(mass));
        return mass;
    }

    public static bool IsIntact(byte[] mass) =>
        MemoryMarshal.Read<ulong>(mass.AsSpan(^ChecksumBytes)) == Checksum(mass);

    /// <summary>A checksum of signs and exponents, which misses every error of less than a factor of two.</summary>
    public static uint CoarseChecksum(byte[] mass) => Checksum(mass, ignoredBits: MantissaBits);

    /// <summary>Restores a mass if only one bit of a mantissa or the checksum has flipped. Null otherwise.</summary>
    public static byte[]? Corrected(byte[] mass)
    {
        int words = (mass.Length - ChecksumBytes) / sizeof(ulong);
        ulong syndrome = MemoryMarshal.Read<ulong>(mass.AsSpan(^ChecksumBytes)) ^ Checksum(mass);
        if (BitOperations.IsPow2(syndrome))
            return WriteChecksum([.. mass]);

        // A CRC is linear, so each flip changes it by an amount that depends only on the bit's place.
        for (int bit = 0; bit < MantissaBits && mass.Length <= MaxCorrectedBytes; bit++)
        {
            uint change = BitOperations.Crc32C(0, 1UL << bit);
            for (int word = words - 1; word >= 0; word--, change = BitOperations.Crc32C(change, 0UL))
            {
                if (change == syndrome)
                    return Flipped(mass, word, bit);
            }
        }

        return null;
    }

    /// <summary>Returns a copy with one bit of one word flipped.</summary>
    public static byte[] Flipped(byte[] mass, int word, int bit)
    {
        byte[] copy = [.. mass];
        MemoryMarshal.Cast<byte, ulong>(copy.AsSpan())[word % (copy.Length / sizeof(ulong))] ^= 1UL << bit;
        return copy;
    }

    // This is a CRC, because a sum would need a threshold, and none suits large and small elements at once, or NaN.
    private static uint Checksum(byte[] mass, int ignoredBits = 0)
    {
        uint checksum = uint.MaxValue;
        foreach (ulong word in MemoryMarshal.Cast<byte, ulong>(mass.AsSpan(..^ChecksumBytes)))
            checksum = BitOperations.Crc32C(checksum, word >> ignoredBits);
        return checksum;
    }
}
