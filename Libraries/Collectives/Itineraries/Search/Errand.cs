namespace Tutti.Collectives.Itineraries.Search;

/// <summary>A chunk that must travel.</summary>
/// <param name="Chunk">Its number in the itinerary.</param>
/// <param name="Source">The node that has it.</param>
/// <param name="Target">The node that needs it; null if all do.</param>
internal readonly record struct Parcel(int Chunk, int Source, int? Target);

/// <summary>A parcel's trip along one way, both given by their indices. Its time is still open.</summary>
internal readonly record struct Leg(int Parcel, int Way);

/// <summary>What every method solves: equal chunks to be copied from where they are to where they are needed.</summary>
/// <remarks>A reduce-scatter is an allgather on the reversed map, played backwards.</remarks>
internal sealed class Errand(Roadmap map, Parcel[] parcels, int chunks, double chunkBytes)
{
    public Roadmap Map => map;

    /// <summary>The parcels of one block follow each other.</summary>
    public Parcel[] Parcels => parcels;

    /// <summary>The parcels in a block.</summary>
    public int Chunks => chunks;

    public double ChunkBytes => chunkBytes;

    /// <summary>Whether each parcel has one target, so that nothing is copied.</summary>
    public bool IsExchange => parcels is [{ Target: not null }, ..];

    /// <summary>By way, the seconds that one chunk takes alone.</summary>
    public double[] Times { get; } = [.. map.Ways.Select(way => way.Time(chunkBytes))];

    /// <summary>By way and stretch, the seconds for which one chunk holds the link.</summary>
    public double[][] Holds { get; } =
        [.. map.Ways.Select(way => way.Stretches.Select((_, stretch) => way.Hold(stretch, chunkBytes)).ToArray())];

    /// <summary>The seconds that one chunk takes alone, from each node to each other.</summary>
    public double[][] Distances => field ??= map.Distances(way => way.Time(chunkBytes));
}
