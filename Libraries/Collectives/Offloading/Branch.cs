using System.Collections.Immutable;
using Tutti.Collectives.Aggregation.Trees;

namespace Tutti.Collectives.Offloading;

/// <summary>A member, or an aggregator with all that sends to it. The root is a whole aggregation tree.</summary>
/// <param name="Party">Its number in the <see cref="Vicinity"/>.</param>
/// <param name="Children">By their first members, which is the order of operands. A member has none.</param>
internal sealed record Branch(int Party, ImmutableArray<Branch> Children)
{
    /// <summary>The aggregators' branches, parents first.</summary>
    public IEnumerable<Branch> Nodes => Children.IsEmpty ? [] : Children.SelectMany(child => child.Nodes).Prepend(this);

    public int FirstMember => Children.IsEmpty ? Party : Children[0].FirstMember;

    /// <summary>The levels of aggregators.</summary>
    public int Height => Children.IsEmpty ? 0 : 1 + Children.Max(child => child.Height);

    /// <summary>Whether it combines the ranks exactly as a reproducible communicator does.</summary>
    /// <param name="ranksOf">Each member's ranks, rising.</param>
    public bool KeepsFixedOrder(IReadOnlyList<int[]> ranksOf)
    {
        int[] parents = [.. Enumerable.Repeat(AggregationTree.None, Nodes.Max(node => node.Party) + 1)];
        foreach (Branch node in Nodes)
        {
            foreach (Branch child in node.Children)
                parents[child.Party] = node.Party;
        }

        return new AggregationTree(ranksOf.Count, parents).KeepsFixedOrder(ranksOf);
    }

    public bool Equals(Branch? other) => Party == other?.Party && Children.SequenceEqual(other.Children);

    public override int GetHashCode() => Party;
}
