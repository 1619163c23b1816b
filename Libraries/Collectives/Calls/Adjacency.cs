namespace Tutti.Collectives.Calls;

/// <summary>Which ranks are neighbours: on one host, at the ends of a link, or joined by switches alone.</summary>
/// <param name="cliques">Sets of ranks that are all neighbours of each other.</param>
/// <param name="needsRelays">Whether only neighbours can connect.</param>
internal sealed class Adjacency(IEnumerable<ImmutableArray<int>> cliques, bool needsRelays)
{
    /// <summary>The cliques, smallest first, so that a walk visits all of a host's ranks before it goes on.</summary>
    public ImmutableArray<ImmutableArray<int>> Cliques { get; } = [.. cliques.OrderBy(clique => clique.Length)];

    public bool NeedsRelays => needsRelays;

    public static Adjacency Complete(int ranks) => new([[.. Enumerable.Range(0, ranks)]], needsRelays: false);

    /// <summary>A breadth-first tree's edges, each parent before its children. Unreachable ranks are absent.</summary>
    /// <param name="root">The rank at which the tree starts.</param>
    /// <param name="fanout">The most children of a rank, unless no other rank could take them.</param>
    public List<(int Parent, int Child)> SpanningTree(int root, int fanout = int.MaxValue)
    {
        ILookup<int, Queue<int>> unseenNear = Cliques.Select(clique => new Queue<int>(clique))
            .SelectMany(unseen => unseen, (unseen, rank) => (rank, unseen))
            .ToLookup(each => each.rank, each => each.unseen);
        List<(int Parent, int Child)> edges = [];
        HashSet<int> seen = [root];
        Queue<int> fresh = new([root]), full = new();
        while (fresh.TryDequeue(out int parent) || full.TryDequeue(out parent))
        {
            int taken = 0;
            foreach (Queue<int> unseen in unseenNear[parent])
            {
                while (taken < fanout && unseen.TryDequeue(out int child))
                {
                    if (!seen.Add(child))
                        continue;
                    edges.Add((parent, child));
                    fresh.Enqueue(child);
                    taken++;
                }
            }

            if (taken == fanout)
                full.Enqueue(parent);
        }

        return edges;
    }
}
