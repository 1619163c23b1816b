namespace Tutti.Runtime.Kernels;

/// <summary>How elements of different ranks combine. The numbers are those of the wire contract.</summary>
internal enum Reduction
{
    None,
    Sum,
    Product,
    Min,
    Max,
    Average,
    BitwiseAnd,
    BitwiseOr,
    BitwiseXor,
    LogicalAnd,
    LogicalOr,
    LogicalXor,
    MinLocation,
    MaxLocation,
    PremultipliedSum,
    Affine,
}

internal static class ReductionTraits
{
    private const int FirstOperator = 1 << 30;

    extension(Reduction reduction)
    {
        /// <summary>The number that stands for a registered operator.</summary>
        public static Reduction OfOperator(int hash) => (Reduction)(FirstOperator | (hash & int.MaxValue));

        public bool IsOperator => (int)reduction >= FirstOperator;

        /// <summary>The reduction's name on the command line and in messages, which is NCCL's or MPI's.</summary>
        public string Name => reduction switch
        {
            Reduction.Product => "prod",
            Reduction.Average => "avg",
            Reduction.BitwiseAnd => "band",
            Reduction.BitwiseOr => "bor",
            Reduction.BitwiseXor => "bxor",
            Reduction.LogicalAnd => "land",
            Reduction.LogicalOr => "lor",
            Reduction.LogicalXor => "lxor",
            Reduction.MinLocation => "minloc",
            Reduction.MaxLocation => "maxloc",
            Reduction.PremultipliedSum => "premulsum",
            _ when reduction.IsOperator => $"registered operator {(int)reduction:x}",
            _ => reduction.ToString().ToLowerInvariant(),
        };
    }
}
