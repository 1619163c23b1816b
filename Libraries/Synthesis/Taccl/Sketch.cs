using System.Collections.Immutable;
using Tutti.Planning.Search;

namespace Tutti.Synthesis.Taccl;

/// <summary>A communication sketch: a user's hints about a good schedule.</summary>
/// <param name="Graph">The edges to use.</param>
/// <param name="Symmetry">
/// Each node's image under a permutation that maps the graph onto itself. A chunk's image takes the image of its route.
/// </param>
internal sealed record Sketch(RankGraph Graph, ImmutableArray<int> Symmetry)
{
    /// <summary>The sketch with all edges and no symmetry.</summary>
    public static Sketch Blank(RankGraph graph) => new(graph, [.. Enumerable.Range(0, graph.Nodes)]);
}
