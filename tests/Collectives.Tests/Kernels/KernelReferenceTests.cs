using System.Numerics;
using Tutti.Runtime.Kernels;
using static Tutti.Collectives.Tests.Kernels.Elements;

namespace Tutti.Collectives.Tests.Kernels;

/// <summary>Compares every kernel with plain arithmetic on one element at a time.</summary>
public sealed class KernelReferenceTests
{
    // The count is more than a batch of 16-bit floats, and no multiple of any register.
    private const int Count = 1_091;
    private const double Scale = 0.3;

    private static readonly (DataType Type, Reduction Reduction, bool Wide)[] Valid =
    [
        .. from type in Enum.GetValues<DataType>()
           from reduction in Enum.GetValues<Reduction>()
           from wide in new[] { false, true }
           where reduction is not (Reduction.None or Reduction.Affine) && Kernel.Refusal(type, reduction) is null
           where !wide || type.IsFloat
           select (type, reduction, wide),
    ];

    public static TheoryData<string> Names => [.. Valid.Select(each => each.ToString())];

    [Theory, MemberData(nameof(Names))]
    public void A_kernel_agrees_with_the_reference(string name)
    {
        (DataType type, Reduction reduction, bool wide) = Valid.Single(each => each.ToString() == name);
        Kernel kernel = Kernel.For(type, reduction, wide);
        foreach (int ranks in new[] { 1, 2, 5 })
        {
            byte[][][] inputs = Inputs(type, reduction, ranks);

            byte[][] results = [.. Reduce(kernel, [.. inputs.Select(Pack)], Scale).Chunk(kernel.ElementSize)];

            foreach ((int index, byte[] result) in results.Index())
            {
                byte[][] operands = [.. inputs.Select(input => input[index])];
                if (reduction is Reduction.MinLocation or Reduction.MaxLocation)
                    Assert.Equal(Describe(type, Locate(type, reduction, operands)), Describe(type, result));
                else if (type.IsFloat)
                    Assert.Equal(Bits(ReduceFloats(type, reduction, wide, operands)), Bits(ReadFloat(type, result)));
                else
                    Assert.Equal(WriteInteger(type, ReduceIntegers(type, reduction, operands)), result);
            }
        }
    }

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Names))]
    public void No_bit_depends_on_where_a_vector_is_cut(string name)
    {
        (DataType type, Reduction reduction, bool wide) = Valid.Single(each => each.ToString() == name);
        Kernel kernel = Kernel.For(type, reduction, wide);
        byte[][][] inputs = Inputs(type, reduction, ranks: 3);

        byte[] whole = Reduce(kernel, [.. inputs.Select(Pack)], Scale);

        Assert.All([1, 37], length => Assert.Equal(whole, Pack(Enumerable.Range(0, Count).Chunk(length).Select(part =>
            Reduce(kernel, [.. inputs.Select(input => Pack(part.Select(index => input[index])))], Scale)))));
    }

    [Theory, MemberData(nameof(Names))]
    public void The_target_may_be_the_right_operand_and_unaligned(string name)
    {
        (DataType type, Reduction reduction, bool wide) = Valid.Single(each => each.ToString() == name);
        Kernel kernel = Kernel.For(type, reduction, wide);
        byte[][] operands =
            [.. Inputs(type, reduction, ranks: 2).Select(input => Pack(input)[..(67 * kernel.AccumulatorSize)])];
        byte[] apart = new byte[operands[0].Length];
        byte[] fenced = [0xAA, .. operands[1], 0xAA];

        kernel.Combine(operands[0], operands[1], apart);
        kernel.Combine(operands[0], fenced.AsSpan(1..^1), fenced.AsSpan(1..^1));

        Assert.Equal([0xAA, .. apart, 0xAA], fenced);
    }

    private static byte[][][] Inputs(DataType type, Reduction reduction, int ranks)
    {
        var random = new Random(ranks);
        byte[] Pair(byte[] value) =>
            [.. value, .. Enumerable.Repeat((byte)random.Next(), 8 - value.Length),
                .. BitConverter.GetBytes(random.NextInt64(-1L << 40, 1L << 40))];

        bool pairs = reduction is Reduction.MinLocation or Reduction.MaxLocation;
        return [.. Enumerable.Range(0, ranks)
            .Select(_ => Awkward(type, Count, random).Select(each => pairs ? Pair(each) : each).ToArray())];
    }

    // These bits tell the zeros apart, but not the NaNs.
    private static long Bits(double value) => BitConverter.DoubleToInt64Bits(double.IsNaN(value) ? double.NaN : value);

    private static BigInteger ReduceIntegers(DataType type, Reduction reduction, byte[][] operands)
    {
        BigInteger[] values = [.. operands.Select(operand => ReadInteger(type, operand))];
        BigInteger sum = values.Aggregate(BigInteger.Add);
        int truths = values.Count(value => !value.IsZero);
        return reduction switch
        {
            Reduction.Sum => sum,
            Reduction.Product => values.Aggregate(BigInteger.Multiply),
            Reduction.Min => values.Min(),
            Reduction.Max => values.Max(),
            Reduction.Average => ReadInteger(type, WriteInteger(type, sum)) / values.Length,
            Reduction.BitwiseAnd => values.Aggregate((left, right) => left & right),
            Reduction.BitwiseOr => values.Aggregate((left, right) => left | right),
            Reduction.BitwiseXor => values.Aggregate((left, right) => left ^ right),
            Reduction.LogicalAnd => truths / values.Length,
            Reduction.LogicalOr => Math.Sign(truths),
            _ => truths % 2,
        };
    }

    private static double ReduceFloats(DataType type, Reduction reduction, bool wide, byte[][] operands)
    {
        bool widened = type.Size == 2 && (wide || reduction == Reduction.Average);
        double Step(double exact) => Round(widened ? DataType.Float32 : type, exact);
        double Sum(IEnumerable<double> terms) => terms.Aggregate((left, right) => Step(left + right));
        double Native(double exact) => type == DataType.Float64 ? exact : (float)exact;

        double[] values = [.. operands.Select(operand => ReadFloat(type, operand))];

        // Scaling by a power of two changes no rounding, so it stands for a sum that cannot overflow.
        double headroom = type.Size == 2 ? 8 : 1;
        return Round(type, reduction switch
        {
            Reduction.Sum => Sum(values),
            Reduction.Product => values.Aggregate((left, right) => Step(left * right)),
            Reduction.Min => values.Aggregate(Math.Min),
            Reduction.Max => values.Aggregate(Math.Max),
            Reduction.Average => Step(Sum(values.Select(value => value / headroom)) * headroom / values.Length),
            _ => Sum(values.Select(value => Step(Native(value * Native(Scale))))),
        });
    }

    private static byte[] Locate(DataType type, Reduction reduction, byte[][] pairs)
    {
        byte[][] byIndex = [.. pairs.OrderBy(pair => BitConverter.ToInt64(pair, 8))];
        int sign = reduction == Reduction.MinLocation ? 1 : -1;
        if (!type.IsFloat)
            return byIndex.MinBy(pair => sign * ReadInteger(type, pair[..type.Size]))!;

        double Value(byte[] pair) => ReadFloat(type, pair[..type.Size]);
        double best = pairs.Select(Value)
            .Aggregate((left, right) => sign > 0 ? Math.Min(left, right) : Math.Max(left, right));
        return byIndex.First(pair => Bits(Value(pair)) == Bits(best));
    }

    private static string Describe(DataType type, byte[] pair) =>
        $"{Convert.ToHexString(pair, 0, type.Size)} at {BitConverter.ToInt64(pair, 8)}";
}
