namespace Tutti.Collectives.Aggregation.Dynamic;

/// <summary>Picks the next node on a block's way to its leader. Routes must have no cycle.</summary>
internal interface IRouter
{
    /// <summary>Returns an aggregator, or the leader itself.</summary>
    int NextHop(int leader, int block);

    /// <summary>At the leader of a complete block, gives the advice that its result takes to all routers.</summary>
    int Advise(AggregatedCall call, int block) => 0;

    /// <summary>Is called at every member, once for each block, with the advice in the block's result.</summary>
    void Follow(AggregatedCall call, int block, int advice)
    {
    }
}

/// <summary>The router of an aggregator with no others above it.</summary>
internal sealed class LastHop : IRouter
{
    public static LastHop Instance { get; } = new();

    public int NextHop(int leader, int block) => leader;
}
