using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Tutti.Runtime.Kernels;

/// <summary>Picks the least or greatest of two (value, index) pairs. A NaN wins; ties go to the lower index.</summary>
/// <remarks>Values lie in the even 64-bit lanes. A value is mapped to a signed key, and the lesser key wins.</remarks>
internal readonly struct Location(DataType type, bool greatest) : ILaneOperator
{
    public const int ElementSize = 16;

    private readonly int padding = 64 - (8 * type.Size);
    private readonly long flip = (type.IsUnsigned ? long.MinValue : 0) ^ (greatest ? -1 : 0);
    private readonly long magnitude = type.IsFloat ? long.MaxValue : 0;
    private readonly long infinity = type switch
    {
        DataType.Float16 => 0x7C00L << 48,
        DataType.BFloat16 or DataType.Float32 => 0x7F80L << 48,
        _ => 0x7FF0L << 48,
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right)
    {
        (Vector<long> lefts, Vector<long> rights) = (left.As<byte, long>(), right.As<byte, long>());
        (Vector<long> leftKeys, Vector<long> rightKeys) = (Keys(lefts), Keys(rights));
        Vector<long> valueLanes = (Vector<long>.Indices & Vector<long>.One) - Vector<long>.One;
        Vector<long> winsTie = Vector.Equals(rightKeys, leftKeys) & SwapPairs(Vector.LessThan(rights, lefts));
        Vector<long> rightWins = valueLanes & (Vector.LessThan(rightKeys, leftKeys) | winsTie);
        return Vector.ConditionalSelect(rightWins | SwapPairs(rightWins), rights, lefts).As<long, byte>();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<long> SwapPairs(Vector<long> lanes) => Vector<long>.Count switch
    {
        2 => Vector128.Shuffle(lanes.AsVector128(), Vector128.Create(1, 0L)).AsVector(),
        4 => Vector256.Shuffle(lanes.AsVector256(), Vector256.Create(1, 0, 3, 2L)).AsVector(),
        _ => Vector512.Shuffle(lanes.AsVector512(), Vector512.Create(1, 0, 3, 2, 5, 4, 7, 6L)).AsVector(),
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<long> Keys(Vector<long> lanes)
    {
        Vector<long> values = lanes << padding;

        // Negative floats count away from zero, so their magnitudes are inverted.
        Vector<long> keys = values ^ ((values >> 63) & new Vector<long>(magnitude)) ^ new Vector<long>(flip);
        Vector<long> isNaN = Vector.GreaterThan(values & new Vector<long>(magnitude), new Vector<long>(infinity));
        return Vector.ConditionalSelect(isNaN, new Vector<long>(long.MinValue), keys);
    }
}
