namespace Tutti.Planning.Search;

/// <summary>A chunk that must travel.</summary>
/// <param name="Chunk">Its number in the itinerary.</param>
/// <param name="Source">The node that has it.</param>
/// <param name="Target">The node that needs it; null if all do.</param>
internal readonly record struct Demand(int Chunk, int Source, int? Target);

/// <summary>A parcel's trip along one way, both given by their indices. Its time is still open.</summary>
internal readonly record struct RouteStep(int Demand, int Edge);

/// <summary>What every method solves: equal chunks to be copied from where they are to where they are needed.</summary>
/// <remarks>A reduce-scatter is an allgather on the reversed map, played backwards.</remarks>
internal sealed class RoutingProblem(RankGraph graph, Demand[] demands, int chunks, double chunkBytes)
{
    public RankGraph Graph => graph;

    /// <summary>The parcels of one block follow each other.</summary>
    public Demand[] Demands => demands;

    /// <summary>The parcels in a block.</summary>
    public int Chunks => chunks;

    public double ChunkBytes => chunkBytes;

    /// <summary>Whether each parcel has one target, so that nothing is copied.</summary>
    public bool IsExchange => demands is [{ Target: not null }, ..];

    /// <summary>By way, the seconds that one chunk takes alone.</summary>
    public double[] Times { get; } = [.. graph.Edges.Select(edge => edge.Time(chunkBytes))];

    /// <summary>By way and stretch, the seconds for which one chunk holds the link.</summary>
    public double[][] LinkTimes { get; } =
        [.. graph.Edges.Select(edge => edge.Hops.Select((_, hop) => edge.LinkTime(hop, chunkBytes)).ToArray())];

    /// <summary>The seconds that one chunk takes alone, from each node to each other.</summary>
    public double[][] Distances => field ??= graph.Distances(edge => edge.Time(chunkBytes));
}
