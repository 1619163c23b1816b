using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Tutti.Runtime.Kernels;

/// <summary>Composes maps x → a·x + b, each a pair (a, b). The left one is applied first.</summary>
internal sealed class AffineKernel<T>() : Kernel(2 * Unsafe.SizeOf<T>())
    where T : struct, INumberBase<T>
{
    public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
    {
        ReadOnlySpan<T> first = MemoryMarshal.Cast<byte, T>(left), then = MemoryMarshal.Cast<byte, T>(right);
        Span<T> both = MemoryMarshal.Cast<byte, T>(target);
        for (int a = 0, b = 1; b < both.Length; a += 2, b += 2)
            (both[a], both[b]) = (then[a] * first[a], (then[a] * first[b]) + then[b]);
    }
}
