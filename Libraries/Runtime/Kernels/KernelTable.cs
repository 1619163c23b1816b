using System.Numerics;
using System.Runtime.CompilerServices;

namespace Tutti.Runtime.Kernels;

/// <summary>Picks the kernel for each valid pair of type and reduction, once.</summary>
internal static class KernelTable
{
    // Threads that race to fill an entry make equal kernels, so either may win.
    private static readonly Kernel?[,,] Made =
        new Kernel?[(int)DataType.Float64 + 1, (int)Reduction.Affine + 1, 2];

    public static Kernel Get(DataType type, Reduction reduction, bool wide) =>
        Made[(int)type, (int)reduction, wide ? 1 : 0] ??= Make(type, reduction, wide);

    private static Kernel Make(DataType type, Reduction reduction, bool wide) => (type, reduction) switch
    {
        (_, Reduction.None) => new MovingKernel(type.Size),
        (_, Reduction.MinLocation or Reduction.MaxLocation) =>
            new LaneKernel<Location>(Location.ElementSize, new Location(type, reduction == Reduction.MaxLocation)),
        (DataType.Int8, _) => ForInteger<sbyte>(reduction),
        (DataType.UInt8, _) => ForInteger<byte>(reduction),
        (DataType.Int16, _) => ForInteger<short>(reduction),
        (DataType.UInt16, _) => ForInteger<ushort>(reduction),
        (DataType.Int32, _) => ForInteger<int>(reduction),
        (DataType.UInt32, _) => ForInteger<uint>(reduction),
        (DataType.Int64, _) => ForInteger<long>(reduction),
        (DataType.UInt64, _) => ForInteger<ulong>(reduction),
        (DataType.Float16, _) => ForShortFloat<Float16Format>(reduction, wide),
        (DataType.BFloat16, _) => ForShortFloat<BFloat16Format>(reduction, wide),
        (DataType.Float32, _) => ForFloat<float>(reduction),
        _ => ForFloat<double>(reduction),
    };

    private static Kernel ForInteger<T>(Reduction reduction)
        where T : struct, IBinaryInteger<T>, IMinMaxValue<T> => reduction switch
        {
            Reduction.Average => new IntegerAverageKernel<T>(),
            Reduction.BitwiseAnd => Plain<T, And>(),
            Reduction.BitwiseOr => Plain<T, Or>(),
            Reduction.BitwiseXor => Plain<T, Xor>(),
            Reduction.LogicalAnd => new LogicalKernel<T, And>(),
            Reduction.LogicalOr => new LogicalKernel<T, Or>(),
            Reduction.LogicalXor => new LogicalKernel<T, Xor>(),
            _ => ForNumber<T>(reduction),
        };

    private static Kernel ForFloat<T>(Reduction reduction)
        where T : struct, IFloatingPoint<T> => reduction switch
        {
            Reduction.Average => new FloatAverageKernel<T>(),
            Reduction.PremultipliedSum => new PremultipliedSumKernel<T>(),
            _ => ForNumber<T>(reduction),
        };

    private static Kernel ForShortFloat<TFormat>(Reduction reduction, bool wide)
        where TFormat : struct, IShortFloatFormat => reduction switch
        {
            Reduction.Average => new WideKernel<TFormat>(new HeadroomAverageKernel()),
            not (Reduction.Min or Reduction.Max) when wide => new WideKernel<TFormat>(ForFloat<float>(reduction)),
            _ => new RoundingKernel<TFormat>(ForFloat<float>(reduction)),
        };

    private static Kernel ForNumber<T>(Reduction reduction)
        where T : struct, INumberBase<T> => reduction switch
        {
            Reduction.Sum => Plain<T, Add<T>>(),
            Reduction.Product => Plain<T, Multiply<T>>(),
            Reduction.Min => Plain<T, Min<T>>(),
            Reduction.Affine => new AffineKernel<T>(),
            _ => Plain<T, Max<T>>(),
        };

    private static LaneKernel<TOperator> Plain<T, TOperator>()
        where TOperator : struct, ILaneOperator => new(Unsafe.SizeOf<T>(), default);

    private sealed class MovingKernel(int elementSize) : Kernel(elementSize)
    {
        public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target) =>
            throw new InvalidOperationException("A call without a reduction cannot combine elements.");
    }
}
