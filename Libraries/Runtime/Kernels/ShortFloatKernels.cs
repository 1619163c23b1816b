namespace Tutti.Runtime.Kernels;

/// <summary>A kernel for 16-bit floats, which borrows the arithmetic of a float32 kernel, a batch at a time.</summary>
internal abstract class ShortFloatKernel(Conversion conversion) : Kernel(sizeof(ushort), conversion)
{
    private const int BatchBytes = 2048;

    /// <summary>The bytes in a batch once it is widened.</summary>
    protected const int WideBatchBytes = 2 * BatchBytes;

    /// <summary>The bytes in the next batch, given the bytes of 16-bit floats that remain.</summary>
    protected static int Batch(int remaining) => Math.Min(remaining, BatchBytes);
}

/// <summary>Rounds to 16 bits after every operation.</summary>
internal sealed class RoundingKernel<TFormat>(Kernel float32) : ShortFloatKernel(float32.Conversion)
    where TFormat : struct, IShortFloatFormat
{
    public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
    {
        Span<byte> room = stackalloc byte[2 * Batch(left.Length) * 2];
        for (int at = 0, length; (length = Batch(left.Length - at)) > 0; at += length)
        {
            Span<byte> lefts = room[..(2 * length)], rights = room[^(2 * length)..];
            TFormat.Widen(left.Slice(at, length), lefts);
            TFormat.Widen(right.Slice(at, length), rights);
            float32.Combine(lefts, rights, lefts);
            TFormat.Narrow(lefts, target.Slice(at, length));
        }
    }

    public override void Prepare(ReadOnlySpan<byte> input, Span<byte> accumulators, double scale, int ranks)
    {
        Span<byte> room = stackalloc byte[WideBatchBytes];
        for (int at = 0, length; (length = Batch(input.Length - at)) > 0; at += length)
        {
            Span<byte> floats = room[..(2 * length)];
            TFormat.Widen(input.Slice(at, length), floats);
            float32.Prepare(floats, floats, scale, ranks);
            TFormat.Narrow(floats, accumulators.Slice(at, length));
        }
    }
}

/// <summary>Accumulates in float32, and rounds once.</summary>
internal sealed class WideKernel<TFormat> : ShortFloatKernel
    where TFormat : struct, IShortFloatFormat
{
    private readonly Kernel float32;

    public WideKernel(Kernel float32)
        : base(Conversion.PrepareAndFinish)
    {
        this.float32 = float32;
        AccumulatorSize = sizeof(float);
    }

    public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target) =>
        float32.Combine(left, right, target);

    public override void Prepare(ReadOnlySpan<byte> input, Span<byte> accumulators, double scale, int ranks)
    {
        Span<byte> floats = accumulators[..(2 * input.Length)];
        TFormat.Widen(input, floats);
        float32.Prepare(floats, floats, scale, ranks);
    }

    public override void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks)
    {
        Span<byte> room = stackalloc byte[WideBatchBytes];
        for (int at = 0, length; (length = Batch((accumulators.Length / 2) - at)) > 0; at += length)
        {
            Span<byte> floats = room[..(2 * length)];
            float32.Finish(accumulators.Slice(2 * at, 2 * length), floats, contributors, ranks);
            TFormat.Narrow(floats, output.Slice(at, length));
        }
    }
}
