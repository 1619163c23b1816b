using Tutti.Runtime.Kernels;
using static Tutti.Collectives.Tests.Kernels.Elements;

namespace Tutti.Collectives.Tests.Kernels;

public sealed class KernelEdgeTests
{
    [Fact]
    public void Integers_wrap()
    {
        Assert.Equal(-128, Integers(DataType.Int8, Reduction.Sum, 127, 1));
        Assert.Equal(0, Integers(DataType.UInt16, Reduction.Product, 256, 256));
    }

    [Fact]
    public void An_integer_average_is_the_wrapped_sum_divided_toward_zero()
    {
        Assert.Equal(-3, Integers(DataType.Int32, Reduction.Average, -3, -4));
        Assert.Equal(-28, Integers(DataType.Int8, Reduction.Average, 100, 100));
        Assert.Equal((1L << 60) + 1, Integers(DataType.Int64, Reduction.Average, 1L << 60, (1L << 60) + 3));
    }

    [Fact]
    public void An_integer_average_takes_more_ranks_than_its_type_can_count()
    {
        Assert.Equal(-1, Integers(DataType.Int8, Reduction.Average, [.. Enumerable.Repeat(-1L, 128)]));
        Assert.Equal(0, Integers(DataType.UInt8, Reduction.Average, [200, .. new long[256]]));
    }

    [Theory, InlineData(0), InlineData(1), InlineData(2)]
    public void A_NaN_on_any_rank_wins_min_and_max(int holder)
    {
        double[] values = [1, double.NegativeInfinity, double.PositiveInfinity];
        values[holder] = double.NaN;

        Assert.All(Enum.GetValues<DataType>().Where(type => type.IsFloat), type =>
            Assert.True(double.IsNaN(Floats(type, Reduction.Min, values))
                && double.IsNaN(Floats(type, Reduction.Max, values))));
    }

    [Fact]
    public void Negative_zero_is_less_than_zero()
    {
        Assert.True(double.IsNegative(Floats(DataType.Float32, Reduction.Min, [0.0, -0.0])));
        Assert.True(double.IsPositive(Floats(DataType.Float16, Reduction.Max, [-0.0, 0.0])));
    }

    [Theory, InlineData(3), InlineData(64), InlineData(1000)]
    public void A_16_bit_average_neither_overflows_nor_vanishes(int ranks)
    {
        foreach ((DataType type, int largest) in new[] { (DataType.Float16, 0x7BFF), (DataType.BFloat16, 0x7F7F) })
        {
            byte[] extremes = [.. WriteInteger(DataType.UInt16, largest), .. WriteInteger(DataType.UInt16, 1)];

            Assert.Equal(
                extremes, Reduce(Kernel.For(type, Reduction.Average, false), [.. Enumerable.Repeat(extremes, ranks)]));
        }
    }

    [Fact]
    public void The_average_of_a_scan_divides_by_its_contributors()
    {
        byte[][] inputs = [WriteFloat(DataType.Float16, 3), WriteFloat(DataType.Float16, 5)];

        byte[] mean = Reduce(Kernel.For(DataType.Float16, Reduction.Average, false), inputs, ranks: 11);

        Assert.Equal(4, ReadFloat(DataType.Float16, mean));
    }

    [Fact]
    public void Wide_accumulation_keeps_what_rounding_at_each_hop_loses()
    {
        Assert.Equal(2048, Floats(DataType.Float16, Reduction.Sum, [2048, 1, 1, 1, 1]));
        Assert.Equal(2052, Floats(DataType.Float16, Reduction.Sum, [2048, 1, 1, 1, 1], wide: true));
        Assert.Equal(256, Floats(DataType.BFloat16, Reduction.Sum, [256, 1, 1]));
        Assert.Equal(258, Floats(DataType.BFloat16, Reduction.Sum, [256, 1, 1], wide: true));
    }

    [Fact]
    public void Ties_go_to_the_lower_index_whichever_rank_holds_it()
    {
        static byte[] Pair(long index) => [.. BitConverter.GetBytes(2.5), .. BitConverter.GetBytes(index)];

        Assert.All([Reduction.MinLocation, Reduction.MaxLocation], reduction =>
            Assert.Equal(Pair(4), Reduce(Kernel.For(DataType.Float64, reduction, false), [Pair(7), Pair(4), Pair(9)])));
    }

    [Fact]
    public void Minloc_tells_the_zeros_apart_in_either_order()
    {
        static byte[] Pair(float value) => [.. BitConverter.GetBytes(value), .. new byte[12]];
        Kernel kernel = Kernel.For(DataType.Float32, Reduction.MinLocation, false);

        Assert.Equal(Pair(-0f), Reduce(kernel, [Pair(0f), Pair(-0f)]));
        Assert.Equal(Pair(-0f), Reduce(kernel, [Pair(-0f), Pair(0f)]));
    }

    [Fact]
    public void A_pair_that_makes_no_sense_is_refused_with_a_remedy()
    {
        Assert.Contains("bxor is for integers, not float32", Kernel.Refusal(DataType.Float32, Reduction.BitwiseXor));
        Assert.Contains("premulsum is for floats", Kernel.Refusal(DataType.Int32, Reduction.PremultipliedSum));
        Assert.Contains("no data type number 0", Kernel.Refusal(0, Reduction.Sum));
        Assert.Contains("no reduction number 99", Kernel.Refusal(DataType.Int8, (Reduction)99));
        Assert.Throws<ArgumentException>(() => Kernel.For(DataType.Float16, Reduction.LogicalOr, false));
    }

    [Fact]
    public void Affine_maps_apply_the_left_one_first_and_may_overwrite_either()
    {
        Kernel kernel = Kernel.For(DataType.UInt8, Reduction.Affine, false);
        (byte[] left, byte[] right) = ([2, 3, 16, 1], [5, 7, 16, 250]);
        byte[] copy = [.. right];

        kernel.Combine(left, copy, copy);
        kernel.Combine(left, right, left);

        Assert.Equal([10, 22, 0, 10], left);
        Assert.Equal(left, copy);
    }

    private static long Integers(DataType type, Reduction reduction, params long[] values) =>
        (long)ReadInteger(
            type, Reduce(Kernel.For(type, reduction, false), [.. values.Select(value => WriteInteger(type, value))]));

    private static double Floats(DataType type, Reduction reduction, double[] values, bool wide = false) =>
        ReadFloat(
            type, Reduce(Kernel.For(type, reduction, wide), [.. values.Select(value => WriteFloat(type, value))]));
}
