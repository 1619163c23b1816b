namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>The catalogue's entries for networks in which ranks pass data on for each other.</summary>
/// <remarks>Bhatt et al., "Scattering and Gathering Messages in Networks of Processors".</remarks>
internal static class RelayedGathers
{
    private static readonly ImmutableArray<Parameter> Chunking = [ChunkRelay.Chunk, ChunkRelay.Window];

    private static readonly Family FarthestFirst =
        new("farthest-first", "Blocks are relayed in chunks, the farthest first; for chains and gateways.")
        {
            Parameters = [.. Chunking, RelayTree.Fanout],
        };

    private static readonly Family NearestFirst = FarthestFirst with
    {
        Name = "nearest-first",
        Summary = "Blocks are relayed in chunks, the nearest first; for chains and gateways.",
    };

    public static IEnumerable<Algorithm> Entries { get; } = [.. new Algorithm[]
    {
        FarthestFirst.For(Collective.Scatter, ByDistance.Scatter),
        FarthestFirst.For(Collective.ScatterV, ByDistance.Scatter),
        NearestFirst.For(Collective.Gather, ByDistance.Gather),
        NearestFirst.For(Collective.GatherV, ByDistance.Gather),
        new(Collective.GatherV, "certified", (team, work) => ((Certified)work.CountExchange!).Gather(team, work))
        {
            Summary = "Subtrees report their sizes, and are then relayed in chunks; for local counts on a tree.",
            Parameters = [.. Chunking, Certified.Fanout],
            BeginCountExchange = (rank, call) => new Certified(rank, call),
            ServesLocalCounts = true,
        },
        new(Collective.GatherV, "shoulder-tap", (team, work) => ((ShoulderTap)work.CountExchange!).Gather(team, work))
        {
            Summary = "Each rank wakes the next, and then relays it in chunks; for local counts on a path.",
            Parameters = Chunking,
            BeginCountExchange = (rank, call) => new ShoulderTap(rank, call),
            ServesLocalCounts = true,
        },
    }.Select(entry => entry with { KeepsRankOrder = true, Relays = true })];
}
