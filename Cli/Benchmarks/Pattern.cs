using System.Runtime.InteropServices;
using Tutti.Runtime.Kernels;
using Tutti.Sdk;
using Reduction = Tutti.Runtime.Kernels.Reduction;

namespace Tutti.Cli.Benchmarks;

/// <summary>Turns the numbers of a <see cref="Pattern{T}"/> into elements, and back.</summary>
internal sealed record Element<T>(DataType Type, Func<double, T> From, Func<T, double> Value);

/// <summary>
/// The inputs of all ranks, and the results that must follow, worked out without any of Tutti's kernels.
/// </summary>
/// <remarks>
/// Inputs are whole numbers so small that every partial result is exact in any order. They repeat with a prime period,
/// so filling and checking run at the speed of memory, and a block in the wrong place still shows.
/// </remarks>
internal sealed class Pattern<T>(Element<T> element, Reduction reduction, int ranks, int seed)
    where T : unmanaged
{
    private const int Period = 1021;
    private const int MaxFactors = 4;

    /// <summary>Every whole number up to this fits the type, as does their sum.</summary>
    private readonly int limit = element.Type.Size == 1
        ? sbyte.MaxValue
        : element.Type.Size == 2 ? byte.MaxValue : (1 << 24) - 1;

    /// <summary>The relative error that a result may have, besides rounding.</summary>
    public double Accuracy { get; init; }

    /// <summary>Overwrites a buffer with bits that no result has: -1, the largest unsigned number, or NaN.</summary>
    public static void Poison(TuttiBuffer<T> buffer)
    {
        foreach (Memory<T> part in Parts(buffer, 0, buffer.Length, 1 << 20))
            MemoryMarshal.AsBytes(part.Span).Fill(0xff);
    }

    public void Fill(TuttiBuffer<T> input, int rank)
    {
        T[] tile = Tile(index => Input(rank, index), input.Length);
        foreach (Memory<T> part in Parts(input, 0, input.Length, tile.Length))
            tile.AsSpan(0, part.Length).CopyTo(part.Span);
    }

    public long CountWrong(TuttiBuffer<T> output, ResultRange range)
    {
        T[] tile = Tile(index => Result(range.From, range.To, range.Source + index), range.Length);
        long wrong = 0;
        foreach (Memory<T> part in Parts(output, range.Start, range.Length, tile.Length))
        {
            ReadOnlySpan<T> actual = part.Span;
            if (MemoryMarshal.AsBytes(actual).SequenceEqual(MemoryMarshal.AsBytes(tile.AsSpan(0, actual.Length))))
                continue;
            for (int index = 0; index < actual.Length; index++)
                wrong += IsClose(element.Value(actual[index]), element.Value(tile[index])) ? 0 : 1;
        }

        return wrong;
    }

    private static IEnumerable<Memory<T>> Parts(TuttiBuffer<T> buffer, long start, long length, int max)
    {
        for (long done = 0; done < length; done += max)
            yield return buffer.Slice(start + done, (int)Math.Min(max, length - done));
    }

    /// <summary>Builds several whole periods of the pattern, or fewer elements if fewer are needed.</summary>
    private T[] Tile(Func<long, double> value, long needed)
    {
        var tile = new T[Math.Min(needed, 16 * Period)];
        for (int index = 0; index < tile.Length; index++)
            tile[index] = index < Period ? element.From(value(index)) : tile[index - Period];
        return tile;
    }

    private double Input(int rank, long index)
    {
        int place = (int)(index % Period);
        ulong mixed = ((ulong)seed << 40 | (ulong)rank << 16 | (uint)place) * 0x9E3779B97F4A7C15;
        int random = (int)(((mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9) >> 33);

        // With too many ranks for an exact result, each element takes inputs from only some of them.
        bool HasTurn(int max) => (rank + place) % ((ranks + max - 1) / max) == 0;
        int terms = Math.Min(ranks, limit / 4);
        return reduction switch
        {
            Reduction.Sum or Reduction.Average => HasTurn(terms) ? 1 + (random % (limit / terms)) : 0,
            Reduction.Product => HasTurn(MaxFactors) ? 2 + (random % 2) : 1,
            _ => random % limit,
        };
    }

    private double Result(int from, int to, long index)
    {
        IEnumerable<double> inputs = Enumerable.Range(from, to - from + 1).Select(rank => Input(rank, index));
        return reduction switch
        {
            Reduction.Product => inputs.Aggregate((left, right) => left * right),
            Reduction.Min => inputs.Min(),
            Reduction.Max => inputs.Max(),
            Reduction.Average => element.Type.IsFloat ? inputs.Average() : Math.Floor(inputs.Average()),
            _ => inputs.Sum(),
        };
    }

    /// <summary>Only a mean of floats is rounded, at worst once for each rank.</summary>
    private bool IsClose(double actual, double expected)
    {
        int precision =
            element.Type switch { DataType.BFloat16 => 8, DataType.Float16 => 11, DataType.Float32 => 24, _ => 53 };
        double roundings = reduction == Reduction.Average && element.Type.IsFloat ? ranks + 1 : 0;
        return Math.Abs(actual - expected) <= Math.ScaleB(roundings * expected, -precision) + (Accuracy * expected);
    }
}
