using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Planning.Offloading;

/// <summary>A member, or an aggregator with its subtree. The root node is a whole aggregation tree.</summary>
/// <param name="Endpoint">The node's number in the <see cref="AggregationNetwork"/>.</param>
/// <param name="Children">The children by first member, which is the order of operands. A member has none.</param>
internal sealed record AggregationNode(int Endpoint, ImmutableArray<AggregationNode> Children)
{
    /// <summary>The aggregators' nodes, parents first.</summary>
    public IEnumerable<AggregationNode> Nodes =>
        Children.IsEmpty ? [] : Children.SelectMany(child => child.Nodes).Prepend(this);

    public int FirstMember => Children.IsEmpty ? Endpoint : Children[0].FirstMember;

    /// <summary>The number of levels of aggregators.</summary>
    public int Height => Children.IsEmpty ? 0 : 1 + Children.Max(child => child.Height);

    /// <summary>Whether the tree combines the ranks exactly as a reproducible communicator does.</summary>
    /// <param name="ranksOf">Each member's ranks, rising.</param>
    public bool KeepsFixedOrder(IReadOnlyList<int[]> ranksOf)
    {
        int[] parents = [.. Enumerable.Repeat(AggregationTree.None, Nodes.Max(node => node.Endpoint) + 1)];
        foreach (AggregationNode node in Nodes)
        {
            foreach (AggregationNode child in node.Children)
                parents[child.Endpoint] = node.Endpoint;
        }

        return new AggregationTree(ranksOf.Count, parents).KeepsFixedOrder(ranksOf);
    }

    public bool Equals(AggregationNode? other) => Endpoint == other?.Endpoint && Children.SequenceEqual(other.Children);

    public override int GetHashCode() => Endpoint;
}
