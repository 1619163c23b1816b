using Tutti.Collectives.Aggregation;

namespace Tutti.Agent.Operations.Aggregated.Streams;

internal static class BufferStrategyExtensions
{
    extension(BufferStrategy strategy)
    {
        /// <summary>How many of an aggregator's workers reduce into one block.</summary>
        public int WorkersPerBlock => strategy is BufferStrategy.TwoBuffers or BufferStrategy.FourBuffers
            ? strategy.Buffers(int.MaxValue)
            : 1;
    }
}
