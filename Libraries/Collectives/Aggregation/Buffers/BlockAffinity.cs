namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>Gives all packets of a block to one subset of the cores, which serves them in order of arrival.</summary>
/// <param name="Cores">The number of the aggregator's cores.</param>
/// <param name="SubsetSize">A divisor of the cores. With 1, no two cores share a block, but load is bursty.</param>
/// <param name="Stripes">The number of trees that take blocks in turn, of which an aggregator sees only one's.</param>
internal readonly record struct BlockAffinity(int Cores, int SubsetSize = 1, int Stripes = 1)
{
    public int Subsets => Cores / SubsetSize;

    /// <summary>Subset s has the cores from s times the subset size. Short calls take turns.</summary>
    public int SubsetOf(BlockId id) => (int)((ulong)(id.Call + id.Block / Stripes) % (uint)Subsets);
}
