namespace Tutti.Planning.Search;

/// <summary>A chunk that must go from a source node to a target, or to all nodes if that is null.</summary>
internal readonly record struct Demand(int Chunk, int Source, int? Target);

/// <summary>One demand's transfer along one edge, both given by their indices. Its time is not yet fixed.</summary>
internal readonly record struct RouteStep(int Demand, int Edge);

/// <summary>The problem that every method solves: copying equal chunks from sources to targets.</summary>
/// <remarks>A reduce-scatter is an allgather on the reversed graph, run backwards.</remarks>
internal sealed class RoutingProblem(RankGraph graph, Demand[] demands, int chunks, double chunkBytes)
{
    public RankGraph Graph => graph;

    /// <summary>The demands, with those of one block next to each other.</summary>
    public Demand[] Demands => demands;

    /// <summary>The number of demands in a block.</summary>
    public int Chunks => chunks;

    public double ChunkBytes => chunkBytes;

    /// <summary>Whether each demand has one target, so that no chunk is duplicated.</summary>
    public bool IsExchange => demands is [{ Target: not null }, ..];

    /// <summary>For each edge, the seconds that one chunk takes alone.</summary>
    public double[] Times { get; } = [.. graph.Edges.Select(edge => edge.Time(chunkBytes))];

    /// <summary>For each edge and each of its hops, the seconds for which one chunk occupies the link.</summary>
    public double[][] LinkTimes { get; } =
        [.. graph.Edges.Select(edge => edge.Hops.Select((_, hop) => edge.LinkTime(hop, chunkBytes)).ToArray())];

    /// <summary>The seconds that one chunk takes alone, from each node to each other.</summary>
    public double[][] Distances => field ??= graph.Distances(edge => edge.Time(chunkBytes));
}
