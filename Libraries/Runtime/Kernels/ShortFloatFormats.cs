using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Kernels;

/// <summary>Converts between a 16-bit float and float32.</summary>
internal interface IShortFloatFormat
{
    static abstract void Widen(ReadOnlySpan<byte> shorts, Span<byte> floats);

    /// <summary>Rounds to nearest, ties to even, and may overwrite <paramref name="floats"/>.</summary>
    static abstract void Narrow(Span<byte> floats, Span<byte> shorts);
}

internal readonly struct Float16Format : IShortFloatFormat
{
    public static void Widen(ReadOnlySpan<byte> shorts, Span<byte> floats) =>
        TensorPrimitives.ConvertToSingle(
            MemoryMarshal.Cast<byte, Half>(shorts), MemoryMarshal.Cast<byte, float>(floats));

    public static void Narrow(Span<byte> floats, Span<byte> shorts)
    {
        Lanes.Map(default(OneNaN), floats, floats);
        TensorPrimitives.ConvertToHalf(MemoryMarshal.Cast<byte, float>(floats), MemoryMarshal.Cast<byte, Half>(shorts));
    }
}

internal readonly struct BFloat16Format : IShortFloatFormat
{
    public static void Widen(ReadOnlySpan<byte> shorts, Span<byte> floats)
    {
        Span<uint> bits = MemoryMarshal.Cast<byte, uint>(floats);
        TensorPrimitives.ConvertTruncating<ushort, uint>(MemoryMarshal.Cast<byte, ushort>(shorts), bits);
        TensorPrimitives.ShiftLeft<uint>(bits, 16, bits);
    }

    public static void Narrow(Span<byte> floats, Span<byte> shorts)
    {
        Lanes.Map(default(RoundToUpperHalf), floats, floats);
        TensorPrimitives.ConvertTruncating<uint, ushort>(
            MemoryMarshal.Cast<byte, uint>(floats), MemoryMarshal.Cast<byte, ushort>(shorts));
    }

    private readonly struct RoundToUpperHalf : ILaneOperator
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public Vector<byte> Apply(Vector<byte> left, Vector<byte> right)
        {
            Vector<uint> bits = default(OneNaN).Apply(left, left).As<byte, uint>();
            return ((bits + new Vector<uint>(0x7FFF) + ((bits >> 16) & Vector<uint>.One)) >> 16).As<uint, byte>();
        }
    }
}

/// <summary>Drops the payloads of NaNs, which rounding could carry into infinity or zero.</summary>
file readonly struct OneNaN : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right)
    {
        Vector<float> values = left.As<byte, float>();
        return Vector.ConditionalSelect(Vector.IsNaN(values), new Vector<float>(float.NaN), values).As<float, byte>();
    }
}
