using Tutti.Collectives.Itineraries.Search;

namespace Tutti.Synthesis.Solving;

/// <summary>Reads trees and paths out of the ways that a solver has chosen.</summary>
internal static class Spanning
{
    /// <summary>A breadth-first tree's ways, each after the one that leads to it.</summary>
    public static List<int> Tree(Roadmap map, int source, Predicate<int> isChosen)
    {
        List<int> tree = [];
        HashSet<int> seen = [source];
        for (Queue<int> pending = new([source]); pending.TryDequeue(out int node);)
        {
            foreach (int way in map.Leaving[node].Where(way => isChosen(way) && seen.Add(map.Ways[way].To)))
            {
                tree.Add(way);
                pending.Enqueue(map.Ways[way].To);
            }
        }

        return tree;
    }

    /// <summary>The path with the fewest ways; empty if there is none.</summary>
    public static int[] Path(Roadmap map, int source, int target, Predicate<int> isChosen)
    {
        var arrivals = Tree(map, source, isChosen).ToDictionary(way => map.Ways[way].To);
        Stack<int> path = new();
        for (int node = target; arrivals.TryGetValue(node, out int way); node = map.Ways[way].From)
            path.Push(way);
        return [.. path];
    }
}
