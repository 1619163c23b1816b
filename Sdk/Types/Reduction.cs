namespace Tutti.Sdk;

/// <summary>How the elements of different ranks combine.</summary>
public readonly record struct Reduction
{
    private Reduction(V1.Reduction code, double scale = 0, string? name = null)
    {
        Code = code;
        Scale = scale;
        Name = name;
    }

    /// <summary>The sum. Integers wrap on overflow.</summary>
    public static Reduction Sum => new(V1.Reduction.Sum);

    /// <summary>The product. Integers wrap on overflow.</summary>
    public static Reduction Product => new(V1.Reduction.Product);

    /// <summary>The minimum. A NaN on any rank gives NaN, and -0 is less than +0.</summary>
    public static Reduction Min => new(V1.Reduction.Min);

    /// <summary>The maximum. A NaN on any rank gives NaN, and +0 is greater than -0.</summary>
    public static Reduction Max => new(V1.Reduction.Max);

    /// <summary>The sum divided by the number of ranks in it. Integers can wrap, and divide toward zero.</summary>
    public static Reduction Average => new(V1.Reduction.Average);

    /// <summary>The bitwise and of integers.</summary>
    public static Reduction BitwiseAnd => new(V1.Reduction.BitwiseAnd);

    /// <summary>The bitwise or of integers.</summary>
    public static Reduction BitwiseOr => new(V1.Reduction.BitwiseOr);

    /// <summary>The bitwise xor of integers.</summary>
    public static Reduction BitwiseXor => new(V1.Reduction.BitwiseXor);

    /// <summary>For <see cref="bool"/> and integers. Zero is false, and the result is 0 or 1.</summary>
    public static Reduction LogicalAnd => new(V1.Reduction.LogicalAnd);

    /// <inheritdoc cref="LogicalAnd"/>
    public static Reduction LogicalOr => new(V1.Reduction.LogicalOr);

    /// <inheritdoc cref="LogicalAnd"/>
    public static Reduction LogicalXor => new(V1.Reduction.LogicalXor);

    /// <summary>The least value with its index, on elements of type <see cref="Indexed{T}"/>.</summary>
    public static Reduction MinLocation => new(V1.Reduction.MinLocation);

    /// <summary>The greatest value with its index, on elements of type <see cref="Indexed{T}"/>.</summary>
    public static Reduction MaxLocation => new(V1.Reduction.MaxLocation);

    /// <summary>Composes maps of type <see cref="Affine{T}"/> in rank order, rank 0's first.</summary>
    public static Reduction Affine => new(V1.Reduction.Affine);

    internal V1.Reduction Code { get; }

    internal double Scale { get; }

    internal string? Name { get; }

    internal double Accuracy { get; private init; }

    /// <summary>A sum of floats in which each rank first multiplies its input.</summary>
    /// <param name="scale">This rank's factor.</param>
    public static Reduction PremultipliedSum(double scale) => new(V1.Reduction.PremultipliedSum, scale);

    /// <summary>An operator of your own, which every agent of the communicator must have.</summary>
    /// <param name="name">The name under which it is registered.</param>
    public static Reduction Registered(string name)
    {
        ArgumentException.ThrowIfNullOrWhiteSpace(name);
        return new(V1.Reduction.Registered, name: name);
    }

    /// <summary>
    /// Asks an allreduce for an estimate of this sum or average of floats or doubles, which may differ a little from
    /// rank to rank. Every rank must pass the same accuracy.
    /// </summary>
    /// <param name="accuracy">
    /// The relative error to aim at, which is no bound: below 1, and from 1e-7 for floats or 1e-15 for doubles.
    /// </param>
    public Reduction Approximate(double accuracy) => accuracy is > 0 and < 1
        ? this with { Accuracy = accuracy }
        : throw new ArgumentOutOfRangeException(
            nameof(accuracy), $"An accuracy of {accuracy} is impossible. Pass a relative error between 0 and 1.");

    /// <inheritdoc/>
    public override string ToString() => Name ?? (Accuracy > 0 ? $"{Code} to {Accuracy}" : Code.ToString());
}
