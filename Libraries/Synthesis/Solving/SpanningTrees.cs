using Tutti.Planning.Search;

namespace Tutti.Synthesis.Solving;

/// <summary>Reads trees and paths out of the edges that a solver has chosen.</summary>
internal static class SpanningTrees
{
    /// <summary>A breadth-first tree's edges, each after the one that leads to it.</summary>
    public static List<int> Tree(RankGraph graph, int source, Predicate<int> isChosen)
    {
        List<int> tree = [];
        HashSet<int> seen = [source];
        for (Queue<int> pending = new([source]); pending.TryDequeue(out int node);)
        {
            foreach (int edge in graph.OutEdges[node].Where(edge => isChosen(edge) && seen.Add(graph.Edges[edge].To)))
            {
                tree.Add(edge);
                pending.Enqueue(graph.Edges[edge].To);
            }
        }

        return tree;
    }

    /// <summary>The path with the fewest edges, which is empty if there is none.</summary>
    public static int[] Path(RankGraph graph, int source, int target, Predicate<int> isChosen)
    {
        var arrivals = Tree(graph, source, isChosen).ToDictionary(edge => graph.Edges[edge].To);
        Stack<int> path = new();
        for (int node = target; arrivals.TryGetValue(node, out int edge); node = graph.Edges[edge].From)
            path.Push(edge);
        return [.. path];
    }
}
