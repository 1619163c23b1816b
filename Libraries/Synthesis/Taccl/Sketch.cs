using System.Collections.Immutable;
using Tutti.Planning.Search;

namespace Tutti.Synthesis.Taccl;

/// <summary>What a user knows of a good schedule.</summary>
/// <param name="Graph">The ways to use.</param>
/// <param name="Symmetry">
/// Each node's image under a permutation that maps those ways onto themselves. A chunk's image takes its route's.
/// </param>
internal sealed record Sketch(RankGraph Graph, ImmutableArray<int> Symmetry)
{
    /// <summary>All ways, and no symmetry.</summary>
    public static Sketch Blank(RankGraph graph) => new(graph, [.. Enumerable.Range(0, graph.Nodes)]);
}
