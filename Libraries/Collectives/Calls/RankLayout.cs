namespace Tutti.Collectives.Calls;

/// <summary>
/// The order and groups of a communicator's ranks for its algorithms. A layout does not renumber the ranks.
/// </summary>
/// <param name="Order">The ranks as rings and trees visit them.</param>
/// <param name="Groups">For each rank, the number of its group of close neighbours.</param>
internal sealed record RankLayout(ImmutableArray<int> Order, ImmutableArray<int> Groups)
{
    /// <summary>The ranks' neighbours, or null if all ranks are neighbours.</summary>
    public Adjacency? Adjacency { get; init; }

    /// <summary>The layout with the ranks in order, in one group.</summary>
    public static RankLayout Flat(int ranks) => new([.. Enumerable.Range(0, ranks)], [.. new int[ranks]]);
}
