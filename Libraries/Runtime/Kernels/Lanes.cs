using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Kernels;

/// <summary>An operation on one SIMD register of elements.</summary>
internal interface ILaneOperator
{
    Vector<byte> Apply(Vector<byte> left, Vector<byte> right);
}

/// <summary>The SIMD loop that all kernels share.</summary>
/// <remarks>
/// Which of two NaNs survives depends on the order in which the compiler puts the operands. So that all ranks get the
/// same bits, every element goes through the same instructions: the loop is compiled once, and the tail is padded.
/// </remarks>
internal static class Lanes
{
    /// <summary>Runs an operator that ignores its right operand.</summary>
    public static void Map<TOperator>(TOperator operation, ReadOnlySpan<byte> source, Span<byte> target)
        where TOperator : struct, ILaneOperator => Zip(operation, source, source, target);

    public static void Zip<TOperator>(
        TOperator operation, ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
        where TOperator : struct, ILaneOperator
    {
        int tail = left.Length % Vector<byte>.Count;
        int body = left.Length - tail;
        ZipRegisters(operation, left[..body], right[..body], target[..body]);
        if (tail == 0)
            return;

        Span<byte> paddedLeft = stackalloc byte[Vector<byte>.Count];
        Span<byte> paddedRight = stackalloc byte[Vector<byte>.Count];
        left[body..].CopyTo(paddedLeft);
        right.Slice(body, tail).CopyTo(paddedRight);
        ZipRegisters(operation, paddedLeft, paddedRight, paddedLeft);
        paddedLeft[..tail].CopyTo(target[body..]);
    }

    [MethodImpl(MethodImplOptions.NoInlining | MethodImplOptions.AggressiveOptimization)]
    private static void ZipRegisters<TOperator>(
        TOperator operation, ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
        where TOperator : struct, ILaneOperator
    {
        ref byte lefts = ref MemoryMarshal.GetReference(left);
        ref byte rights = ref MemoryMarshal.GetReference(right);
        ref byte targets = ref MemoryMarshal.GetReference(target);
        for (nuint at = 0; at < (nuint)target.Length; at += (nuint)Vector<byte>.Count)
        {
            operation.Apply(Vector.LoadUnsafe(ref lefts, at), Vector.LoadUnsafe(ref rights, at))
                .StoreUnsafe(ref targets, at);
        }
    }
}
