namespace Tutti.Runtime.Kernels;

/// <summary>The arithmetic of one reduction on one data type.</summary>
/// <remarks>Spans hold whole elements and need no alignment. No result depends on where a vector is cut.</remarks>
internal abstract class Kernel(int elementSize, Conversion conversion = Conversion.None)
{
    /// <summary>The bytes in an element of the caller's buffers.</summary>
    public int ElementSize { get; } = elementSize;

    /// <summary>The bytes in an element of scratch or on the wire.</summary>
    public int AccumulatorSize { get; protected init; } = elementSize;

    public Conversion Conversion { get; } = conversion;

    /// <summary>Explains why a type and a reduction do not go together, or returns null if they do.</summary>
    public static string? Refusal(DataType type, Reduction reduction) => reduction switch
    {
        _ when type is < DataType.Int8 or > DataType.Float64 =>
            $"There is no data type number {(int)type}. Name the type of the elements, such as float32.",
        < Reduction.None or > Reduction.Affine =>
            $"There is no reduction number {(int)reduction}. Name a reduction such as sum.",
        >= Reduction.BitwiseAnd and <= Reduction.LogicalXor when type.IsFloat =>
            $"The reduction {reduction.Name} is for integers, not {type.Name}. " +
            "Pass an integer type, or use min or max.",
        Reduction.PremultipliedSum when !type.IsFloat =>
            $"The reduction {reduction.Name} is for floats, not {type.Name}. Scale the input yourself, and use sum.",
        Reduction.Affine when type is DataType.Float16 or DataType.BFloat16 =>
            $"The reduction {reduction.Name} is not for {type.Name}. Pass integers, float32 or float64.",
        _ => null,
    };

    /// <summary>Returns the shared kernel of a valid pair. <see cref="Reduction.None"/> has only sizes.</summary>
    public static Kernel For(DataType type, Reduction reduction, bool wideAccumulation) =>
        Refusal(type, reduction) is { } refusal
            ? throw new ArgumentException(refusal)
            : KernelTable.Get(type, reduction, wideAccumulation);

    /// <summary>Computes target = left ⊕ right on accumulators. The target may be exactly either operand.</summary>
    public abstract void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target);

    /// <summary>Turns input into accumulators. Only a pre-multiplied sum uses <paramref name="scale"/>.</summary>
    public virtual void Prepare(ReadOnlySpan<byte> input, Span<byte> accumulators, double scale, int ranks) =>
        input.CopyTo(accumulators);

    /// <summary>
    /// Turns accumulators, each made of <paramref name="contributors"/> inputs, into results; in place if they are
    /// equally wide.
    /// </summary>
    public virtual void Finish(ReadOnlySpan<byte> accumulators, Span<byte> output, int contributors, int ranks) =>
        accumulators.CopyTo(output);
}
