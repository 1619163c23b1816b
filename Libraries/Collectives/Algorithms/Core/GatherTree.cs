namespace Tutti.Collectives.Algorithms.Core;

/// <summary>
/// Who sends to whom in a gather, and in what order. A rank sends once: all the blocks of its subtree.
/// </summary>
internal sealed class GatherTree(int ranks)
{
    private readonly List<int>?[] children = new List<int>?[ranks];
    private readonly int?[] parents = new int?[ranks];
    private readonly int[] copiesAfter = new int[ranks];

    public int Root => Array.IndexOf(parents, null);

    public int? ParentOf(int rank) => parents[rank];

    /// <summary>A rank's children, in the order in which they send.</summary>
    public IReadOnlyList<int> ChildrenOf(int rank) => children[rank] ?? [];

    /// <summary>Appends a child to a parent's children.</summary>
    public void AddChild(int parent, int child)
    {
        if (children[parent] is null)
            copiesAfter[parent] = child < parent ? 1 : 0;
        (children[parent] ??= []).Add(child);
        parents[child] = parent;
    }

    /// <summary>Makes a parent copy its own block after this many children, not where it comes in rank order.</summary>
    public void CopyAfter(int parent, int childCount) => copiesAfter[parent] = childCount;

    /// <summary>The ranks of a subtree, in rank order.</summary>
    public List<int> Subtree(int rank)
    {
        List<int> found = [rank];
        for (int index = 0; index < found.Count; index++)
            found.AddRange(ChildrenOf(found[index]));
        found.Sort();
        return found;
    }

    /// <summary>This rank's node of the tree, given the region of every block.</summary>
    public GatherNode NodeOf(Team team, Region[] blocks)
    {
        int me = team.Rank;
        Region packed = parents[me] is null || children[me] is null ? blocks[me] : team.Scratch(blocks[me].Count);
        Region Message(int top) => Region.Concat(Subtree(top).Select(rank => rank == me ? packed : blocks[rank]));

        return new GatherNode(
            parents[me] is { } parent ? new GatherEdge(parent, Message(me)) : null,
            [.. ChildrenOf(me).Select(child => new GatherEdge(child, Message(child)))],
            blocks[me], packed, copiesAfter[me]);
    }
}
