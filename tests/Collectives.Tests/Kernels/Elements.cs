using System.Numerics;
using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Tests.Kernels;

/// <summary>Packs and unpacks elements one at a time, with none of the kernels' code.</summary>
internal static class Elements
{
    public static BigInteger ReadInteger(DataType type, byte[] bytes) => new(bytes, type.IsUnsigned);

    /// <summary>Keeps the low bytes, so values wrap.</summary>
    public static byte[] WriteInteger(DataType type, BigInteger value) =>
        BitConverter.GetBytes((ulong)(value & ulong.MaxValue))[..type.Size];

    public static double ReadFloat(DataType type, byte[] bytes) => type switch
    {
        DataType.Float16 => (double)BitConverter.ToHalf(bytes),
        DataType.BFloat16 => BitConverter.ToSingle([0, 0, .. bytes]),
        DataType.Float32 => BitConverter.ToSingle(bytes),
        _ => BitConverter.ToDouble(bytes),
    };

    public static byte[] WriteFloat(DataType type, double value) => type switch
    {
        DataType.Float16 => BitConverter.GetBytes((Half)value),
        DataType.BFloat16 => BitConverter.GetBytes((float)RoundToEightBits(value))[2..],
        DataType.Float32 => BitConverter.GetBytes((float)value),
        _ => BitConverter.GetBytes(value),
    };

    public static double Round(DataType type, double value) => ReadFloat(type, WriteFloat(type, value));

    /// <summary>
    /// Reduces the ranks' vectors from left to right, with the conversions that a schedule would make.
    /// </summary>
    public static byte[] Reduce(Kernel kernel, byte[][] inputs, double scale = 1, int? ranks = null)
    {
        int count = inputs[0].Length / kernel.ElementSize;
        byte[][] accumulators = [.. inputs.Select(input =>
        {
            if (kernel.Conversion != Conversion.PrepareAndFinish)
                return input.ToArray();
            byte[] prepared = new byte[count * kernel.AccumulatorSize];
            kernel.Prepare(input, prepared, scale, ranks ?? inputs.Length);
            return prepared;
        })];

        byte[] sum = accumulators[0];
        foreach (byte[] next in accumulators.Skip(1))
            kernel.Combine(sum, next, sum);

        byte[] result = kernel.Conversion == Conversion.PrepareAndFinish ? new byte[inputs[0].Length] : sum;
        if (kernel.Conversion != Conversion.None)
            kernel.Finish(sum, result, inputs.Length, ranks ?? inputs.Length);
        return result;
    }

    /// <summary>Random elements, half of them extreme, zero or not numbers.</summary>
    public static byte[][] Awkward(DataType type, int count, Random random)
    {
        double[] floats =
            [0, -0.0, 1, -1, 3, 0.1, 65504, 6e-8, 3e38, double.NaN, double.PositiveInfinity, double.NegativeInfinity];
        BigInteger top = BigInteger.One << ((8 * type.Size) - 1);
        BigInteger[] integers = [0, 0, 1, -1, 2, 256, top, top - 1];
        return [.. Enumerable.Range(0, count).Select(_ =>
            random.Next(2) == 0 ? WriteInteger(type, random.NextInt64(long.MinValue, long.MaxValue))
            : type.IsFloat ? WriteFloat(type, floats[random.Next(floats.Length)])
            : WriteInteger(type, integers[random.Next(integers.Length)]))];
    }

    public static byte[] Pack(IEnumerable<byte[]> elements) => [.. elements.SelectMany(element => element)];

    private static double RoundToEightBits(double value)
    {
        if (value == 0 || !double.IsFinite(value))
            return value;
        int lastBit = Math.Max(Math.ILogB(value), -126) - 7;
        return Math.ScaleB(Math.Round(Math.ScaleB(value, -lastBit), MidpointRounding.ToEven), lastBit);
    }
}
