using System.Collections.Immutable;

namespace Tutti.Collectives.Topologies;

/// <summary>Which ranks are neighbours: on one host, at the ends of a link, or joined by switches alone.</summary>
/// <param name="cliques">Sets of ranks that are all neighbours of each other.</param>
/// <param name="needsRelays">Whether only neighbours can connect.</param>
internal sealed class Reach(IEnumerable<ImmutableArray<int>> cliques, bool needsRelays)
{
    /// <summary>The smallest first, so that a walk uses up a host before it goes on.</summary>
    public ImmutableArray<ImmutableArray<int>> Cliques { get; } = [.. cliques.OrderBy(clique => clique.Length)];

    public bool NeedsRelays => needsRelays;

    /// <summary>Null if all ranks are neighbours.</summary>
    public static Reach? Of(Topology topology, IReadOnlyList<int> nodeOfRank)
    {
        bool IsSwitch(int node) => topology.Nodes[node].IsSwitch;
        var fabrics = new Partition(topology.Nodes.Length);
        foreach (Link link in topology.Links.Where(link => IsSwitch(link.From) && IsSwitch(link.To)))
            fabrics.Join(link.From, link.To);

        int[] fabricOf = fabrics.ToArray();
        ILookup<int, int> ranksOn = Enumerable.Range(0, nodeOfRank.Count).ToLookup(rank => nodeOfRank[rank]);
        ImmutableArray<int>[] cliques =
        [
            .. topology.Links.SelectMany(link => (Link[])[link, link.Reversed()])
                .Where(link => ranksOn.Contains(link.From))
                .GroupBy(
                    link => IsSwitch(link.To)
                        ? (fabricOf[link.To], -1)
                        : (Math.Min(link.From, link.To), Math.Max(link.From, link.To)),
                    link => link.From)
                .Select(hosts => hosts.Distinct().SelectMany(host => ranksOn[host]))
                .Concat(ranksOn)
                .Select(ranks => ranks.Order().ToImmutableArray())
                .Where(ranks => ranks.Length > 1),
        ];
        return nodeOfRank.Count == 1 || Array.Exists(cliques, clique => clique.Length == nodeOfRank.Count)
            ? null
            : new Reach(cliques, topology.NeedsRelays);
    }

    public static Reach Everyone(int ranks) => new([[.. Enumerable.Range(0, ranks)]], needsRelays: false);

    /// <summary>A breadth-first tree's edges, each parent before its children. It lacks ranks out of reach.</summary>
    /// <param name="root">Where it starts.</param>
    /// <param name="fanout">A rank gets more children only where no other could take them.</param>
    public List<(int Parent, int Child)> Span(int root, int fanout = int.MaxValue)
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
