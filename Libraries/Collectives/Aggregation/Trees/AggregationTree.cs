using Tutti.Collectives.Aggregation.Buffers;

namespace Tutti.Collectives.Aggregation.Trees;

/// <summary>A tree whose leaves are all the members, and whose other nodes are aggregators.</summary>
internal sealed class AggregationTree
{
    public const int None = -1;

    private readonly int[] parents, places;
    private readonly List<int>[] children;

    /// <summary>An aggregator's children are ordered by the lowest member beneath each.</summary>
    /// <param name="members">Nodes below this number are members.</param>
    /// <param name="parents">Each node's parent: <see cref="None"/> for the root and unused aggregators.</param>
    /// <exception cref="ArgumentException">The parents do not form such a tree.</exception>
    public AggregationTree(int members, IEnumerable<int> parents)
    {
        this.parents = [.. parents];
        int nodes = this.parents.Length;
        bool IsAggregator(int node) => node >= members && node < nodes;
        if (members < 1 || members >= nodes || !this.parents.All(parent => parent == None || IsAggregator(parent)))
            throw new ArgumentException("An aggregation tree needs members, and every parent must be an aggregator.");

        Members = members;
        places = [.. Enumerable.Repeat(None, nodes)];
        children = [.. this.parents.Select(_ => new List<int>())];
        int[] roots = [.. Enumerable.Range(0, members).Select(Attach).Distinct()];
        Root = roots is [var root] && root >= members
            ? root
            : throw new ArgumentException("All members of an aggregation tree must be under one aggregator.");
    }

    public int Members { get; }

    public int Root { get; }

    /// <summary>Builds the tree with all members directly under one aggregator.</summary>
    public static AggregationTree Star(int members, int aggregator) =>
        new(members, Enumerable.Range(0, aggregator + 1).Select(node => node < members ? aggregator : None));

    /// <summary>Builds a tree that keeps each aggregator's children in the order given.</summary>
    /// <exception cref="ArgumentException">The children do not form a tree over all members.</exception>
    public static AggregationTree FromChildren(int members, IReadOnlyDictionary<int, int[]> childrenOf)
    {
        Dictionary<int, int> parentOf = childrenOf
            .SelectMany(each => each.Value, (each, child) => (Child: child, Parent: each.Key))
            .ToDictionary(edge => edge.Child, edge => edge.Parent);
        int nodes = childrenOf.Keys.Append(members).Max() + 1;
        var tree = new AggregationTree(
            members, Enumerable.Range(0, nodes).Select(node => parentOf.GetValueOrDefault(node, None)));
        foreach ((int parent, int[] given) in childrenOf)
        {
            if (tree.children[parent].Count != given.Length)
                throw new ArgumentException("Every branch of an aggregation tree must end in members.");
            for (int place = 0; place < given.Length; place++)
                (tree.children[parent][place], tree.places[given[place]]) = (given[place], place);
        }

        return tree;
    }

    public int ParentOf(int node) => parents[node];

    public IReadOnlyList<int> ChildrenOf(int node) => node < children.Length ? children[node] : [];

    /// <summary>A node's place among the children of <paramref name="parent"/>, or <see cref="None"/>.</summary>
    public int PlaceOf(int node, int parent) =>
        node >= 0 && node < parents.Length && parents[node] == parent ? places[node] : None;

    /// <summary>Whether a member is this node, or beneath it.</summary>
    public bool Covers(int node, int member)
    {
        while (member != node && member != None)
            member = parents[member];
        return member == node;
    }

    /// <summary>
    /// Whether the tree gives the bits of a reproducible communicator, if aggregators use
    /// <see cref="BufferStrategy.Tree"/> and each member reduces its own ranks in the same way.
    /// </summary>
    public bool KeepsFixedOrder(IReadOnlyList<IReadOnlyList<int>> ranksOfMember)
    {
        int ranks = ranksOfMember.Sum(each => each.Count);

        // Both functions return the node of the reproducible tree that is computed, or 0 if it has no such node.
        int NodeOf(int node) => Join(node < Members
            ? [.. ranksOfMember[node].Select(rank => TreeBuffer.LeafOf(rank, ranks))]
            : [.. children[node].Select(NodeOf)]);

        static int Join(int[] operands)
        {
            int[] heap = new int[2 * operands.Length];
            for (int i = 0; i < operands.Length; i++)
                heap[TreeBuffer.LeafOf(i, operands.Length)] = operands[i];
            for (int node = operands.Length - 1; node >= 1; node--)
            {
                int left = heap[2 * node];
                heap[node] = int.IsEvenInteger(left) && heap[2 * node + 1] == left + 1 ? left / 2 : 0;
            }

            return heap[1];
        }

        return NodeOf(Root) == 1;
    }

    /// <summary>Enters a member's path in the lists of children, and returns where it ends.</summary>
    private int Attach(int node)
    {
        for (int steps = 0; parents[node] != None; node = parents[node])
        {
            if (++steps > parents.Length)
                throw new ArgumentException("An aggregation tree must have no cycle.");
            if (places[node] != None)
                continue;
            places[node] = children[parents[node]].Count;
            children[parents[node]].Add(node);
        }

        return node;
    }
}

/// <summary>The static trees of a communicator. Block b takes tree b mod their number.</summary>
/// <param name="Trees">Trees over the same members. A tree that is listed twice takes twice the share.</param>
/// <param name="Window">The blocks in flight on each tree, and so the tree's slots on each aggregator.</param>
internal sealed record Forest(ImmutableArray<AggregationTree> Trees, int Window)
{
    /// <summary>
    /// Each member begins every batch of so many blocks at another place, which spreads a block's packets in time.
    /// No block is done before its batch nearly is, so only batches well below the window keep the links busy.
    /// </summary>
    public int Stagger { get; init; } = 1;

    public int Members => Trees[0].Members;

    public int TreeOf(int block) => block % Trees.Length;

    /// <summary>A block's window slot. A member sends a block once it has that slot's previous result.</summary>
    public int SlotOf(int block) => block / Trees.Length % Window;
}
