namespace Tutti.Collectives.Aggregation;

/// <summary>How an aggregator with several cores combines the packets of a block.</summary>
/// <remarks>After De Sensi et al., "Flare: Flexible In-Network Allreduce".</remarks>
internal enum BufferStrategy
{
    /// <summary>A fixed binary tree: no core waits, and bits do not depend on the order of arrival.</summary>
    Tree,

    /// <summary>Packets are combined into one accumulator, in the order of arrival.</summary>
    OneBuffer,

    /// <summary>Packets are combined into whichever of two accumulators is free.</summary>
    TwoBuffers,

    FourBuffers,
}

internal static class BufferStrategyTraits
{
    extension(BufferStrategy strategy)
    {
        /// <summary>Smaller vectors get more buffers, since a block's packets then follow more closely.</summary>
        /// <param name="vectorBytes">The size of the whole vector.</param>
        /// <param name="anyOrder">Whether the operator commutes, and is exact or allowed to vary.</param>
        public static BufferStrategy For(long vectorBytes, bool anyOrder) => vectorBytes switch
        {
            _ when !anyOrder => BufferStrategy.Tree,
            > 512 << 10 => BufferStrategy.OneBuffer,
            > 256 << 10 => BufferStrategy.TwoBuffers,
            > 128 << 10 => BufferStrategy.FourBuffers,
            _ => BufferStrategy.Tree,
        };

        /// <summary>The most payloads that a block keeps.</summary>
        public int Buffers(int children) => Math.Min(children, strategy switch
        {
            BufferStrategy.OneBuffer => 1,
            BufferStrategy.TwoBuffers => 2,
            BufferStrategy.FourBuffers => 4,
            _ => children,
        });
    }
}
