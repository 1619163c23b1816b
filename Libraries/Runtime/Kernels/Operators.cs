using System.Numerics;
using System.Runtime.CompilerServices;

namespace Tutti.Runtime.Kernels;

internal readonly struct Add<T> : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        (left.As<byte, T>() + right.As<byte, T>()).As<T, byte>();
}

internal readonly struct Multiply<T> : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        (left.As<byte, T>() * right.As<byte, T>()).As<T, byte>();
}

/// <summary>IEEE 754 minimum: a NaN wins, and -0 is less than +0.</summary>
internal readonly struct Min<T> : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        Vector.Min(left.As<byte, T>(), right.As<byte, T>()).As<T, byte>();
}

/// <summary>IEEE 754 maximum: a NaN wins, and +0 is greater than -0.</summary>
internal readonly struct Max<T> : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        Vector.Max(left.As<byte, T>(), right.As<byte, T>()).As<T, byte>();
}

internal readonly struct And : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) => left & right;
}

internal readonly struct Or : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) => left | right;
}

internal readonly struct Xor : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) => left ^ right;
}

/// <summary>Turns each left element that is not 0 into 1.</summary>
internal readonly struct Truth<T> : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        Vector.AndNot(Vector<T>.One, Vector.Equals(left.As<byte, T>(), Vector<T>.Zero)).As<T, byte>();
}

/// <summary>A bitwise operator on truth values.</summary>
internal readonly struct Logical<T, TBitwise> : ILaneOperator
    where TBitwise : struct, ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) =>
        default(TBitwise).Apply(default(Truth<T>).Apply(left, left), default(Truth<T>).Apply(right, right));
}

/// <summary>Multiplies the left elements.</summary>
internal readonly struct MultiplyBy<T>(T factor) : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) => (left.As<byte, T>() * factor).As<T, byte>();
}

/// <summary>Divides the left elements.</summary>
internal readonly struct DivideBy<T>(T divisor) : ILaneOperator
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Vector<byte> Apply(Vector<byte> left, Vector<byte> right) => (left.As<byte, T>() / divisor).As<T, byte>();
}
