namespace Tutti.Collectives.Kernels;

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
}

internal static class ReductionTraits
{
    extension(Reduction reduction)
    {
        /// <summary>The name on the command line and in messages: that of NCCL or MPI.</summary>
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
            _ => reduction.ToString().ToLowerInvariant(),
        };
    }
}
