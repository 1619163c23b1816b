using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Calls.Operators;

/// <summary>A registered operator threw.</summary>
internal sealed class OperatorException(string name, Exception cause)
    : Exception($"The operator '{name}' threw {cause.GetType().Name}: {cause.Message}", cause);

/// <summary>Counts the threads of this process that are inside a user's operator.</summary>
internal static class RunningOperators
{
    private static int count;

    public static bool Any => Volatile.Read(ref count) > 0;

    public static void Add(int threads) => Interlocked.Add(ref count, threads);
}

/// <summary>Applies a user's operator to each pair of elements.</summary>
internal sealed class OperatorKernel<T>(ReductionOperator<T> userOperator) : Kernel(Unsafe.SizeOf<T>())
    where T : unmanaged
{
    public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
    {
        ReadOnlySpan<T> lefts = MemoryMarshal.Cast<byte, T>(left), rights = MemoryMarshal.Cast<byte, T>(right);
        Span<T> results = MemoryMarshal.Cast<byte, T>(target);
        RunningOperators.Add(1);
        try
        {
            for (int i = 0; i < results.Length; i++)
                results[i] = userOperator.Combine(lefts[i], rights[i]);
        }
        catch (Exception error)
        {
            throw new OperatorException(userOperator.Name, error);
        }
        finally
        {
            RunningOperators.Add(-1);
        }
    }
}
