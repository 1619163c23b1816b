namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>Gives all packets of a block to one subset of the cores, which serves them in order of arrival.</summary>
/// <param name="Cores">All of the aggregator's.</param>
/// <param name="SubsetSize">With 1, no two cores meet in a block; the price is bursts. It divides the cores.</param>
/// <param name="Stripes">The trees over which blocks are dealt, so that an aggregator sees every so-manieth.</param>
internal readonly record struct BlockAffinity(int Cores, int SubsetSize = 1, int Stripes = 1)
{
    public int Subsets => Cores / SubsetSize;

    /// <summary>Subset s has the cores from s times the subset size. Short calls take turns.</summary>
    public int SubsetOf(BlockId id) => (int)((ulong)(id.Call + id.Block / Stripes) % (uint)Subsets);
}
