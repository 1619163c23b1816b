using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Kernels;

/// <summary>A kernel for elements that the processor handles as they are.</summary>
internal class LaneKernel<TOperator>(int elementSize, TOperator operation, Conversion conversion = Conversion.None)
    : Kernel(elementSize, conversion)
    where TOperator : struct, ILaneOperator
{
    public sealed override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target) =>
        Lanes.Zip(operation, left, right, target);
}

/// <summary>A logical reduction, whose results are 0 or 1 even where only one rank contributes.</summary>
internal sealed class LogicalKernel<T, TBitwise>()
    : LaneKernel<Logical<T, TBitwise>>(Unsafe.SizeOf<T>(), default, Conversion.Finish)
    where TBitwise : struct, ILaneOperator
{
    public override void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks) =>
        Lanes.Map(default(Truth<T>), accumulators, output);
}

/// <summary>Averages integers: the sum wraps, and is divided toward zero.</summary>
internal sealed class IntegerAverageKernel<T>() : LaneKernel<Add<T>>(Unsafe.SizeOf<T>(), default, Conversion.Finish)
    where T : struct, IBinaryInteger<T>, IMinMaxValue<T>
{
    public override void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks)
    {
        ReadOnlySpan<T> sums = MemoryMarshal.Cast<byte, T>(accumulators);
        Span<T> means = MemoryMarshal.Cast<byte, T>(output);
        if (contributors <= int.CreateSaturating(T.MaxValue))
        {
            TensorPrimitives.Divide(sums, T.CreateTruncating(contributors), means);
            return;
        }

        for (int i = 0; i < sums.Length; i++)
            means[i] = T.CreateTruncating(int.CreateTruncating(sums[i]) / contributors);
    }
}

/// <summary>Averages floats: the sum, which can overflow, is divided once at the end.</summary>
internal sealed class FloatAverageKernel<T>() : LaneKernel<Add<T>>(Unsafe.SizeOf<T>(), default, Conversion.Finish)
    where T : struct, IFloatingPoint<T>
{
    public override void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks) =>
        Lanes.Map(new DivideBy<T>(T.CreateTruncating(contributors)), accumulators, output);
}

/// <summary>A float32 average of widened 16-bit floats, scaled down first so that no partial sum overflows.</summary>
/// <remarks>The scale is a power of two, and the bits that widening adds keep it exact up to 65,536 ranks.</remarks>
internal sealed class HeadroomAverageKernel()
    : LaneKernel<Add<float>>(sizeof(float), default, Conversion.PrepareAndFinish)
{
    public override void Prepare(ReadOnlySpan<byte> input, Span<byte> accumulators, double scale, int ranks) =>
        Lanes.Map(new MultiplyBy<float>(Headroom(ranks)), input, accumulators);

    public override void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks) =>
        Lanes.Map(new DivideBy<float>(contributors * Headroom(ranks)), accumulators, output);

    private static float Headroom(int ranks) => 1f / BitOperations.RoundUpToPowerOf2((uint)ranks);
}

internal sealed class PremultipliedSumKernel<T>()
    : LaneKernel<Add<T>>(Unsafe.SizeOf<T>(), default, Conversion.PrepareAndFinish)
    where T : struct, IFloatingPoint<T>
{
    public override void Prepare(ReadOnlySpan<byte> input, Span<byte> accumulators, double scale, int ranks) =>
        Lanes.Map(new MultiplyBy<T>(T.CreateTruncating(scale)), input, accumulators);
}
