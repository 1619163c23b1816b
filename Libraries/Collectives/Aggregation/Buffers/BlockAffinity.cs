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

    /// <summary>What packets that come at a fixed rate pile up to, if the cores keep pace on average.</summary>
    /// <param name="children">The packets in a block.</param>
    /// <param name="gap">The time between any two packets.</param>
    /// <param name="gapInBlock">The time between two packets of one block.</param>
    /// <param name="service">The time that a core spends on a packet.</param>
    public Backlog Predict(int children, double gap, double gapInBlock, double service)
    {
        double gapAtCore = Math.Min(SubsetSize * gapInBlock, Cores * gap);
        double queue = Math.Max(0, (double)children / SubsetSize * (1 - gapAtCore / service));
        return new Backlog(queue, (queue + 1) * Cores, (children - 1) * gapInBlock + (queue + 1) * service);
    }
}

/// <summary>A block's latency is the time from its first packet to its total.</summary>
internal readonly record struct Backlog(double QueuePerCore, double PacketsHeld, double BlockLatency);
