using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>What gossip sends: doubles, of which the last is a weight. The others over it estimate the mean.</summary>
internal static class Mass
{
    private const int SealBytes = sizeof(ulong);

    public static Span<double> Numbers(Span<byte> mass) => MemoryMarshal.Cast<byte, double>(mass);

    /// <summary>A rank's input, which weighs 1.</summary>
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

    /// <summary>Zeros as long as a mass, followed by room for a seal.</summary>
    public static byte[] Sealable(int length) => new byte[length + SealBytes];

    /// <summary>Writes the checksum of the numbers behind them.</summary>
    public static byte[] Seal(byte[] mass)
    {
        MemoryMarshal.Write(mass.AsSpan(^SealBytes), Checksum(mass));
        return mass;
    }

    public static bool IsIntact(byte[] mass) => MemoryMarshal.Read<ulong>(mass.AsSpan(^SealBytes)) == Checksum(mass);

    /// <summary>A copy with one bit of one of its words flipped, for simulations.</summary>
    public static byte[] Flipped(byte[] mass, int word, int bit)
    {
        byte[] copy = [.. mass];
        MemoryMarshal.Cast<byte, ulong>(copy.AsSpan())[word % (copy.Length / sizeof(ulong))] ^= 1UL << bit;
        return copy;
    }

    // A sum of the numbers would need a threshold, and none suits large and small elements of one vector, or NaN.
    private static ulong Checksum(byte[] mass)
    {
        uint checksum = uint.MaxValue;
        foreach (ulong word in MemoryMarshal.Cast<byte, ulong>(mass.AsSpan(..^SealBytes)))
            checksum = BitOperations.Crc32C(checksum, word);
        return checksum;
    }
}
