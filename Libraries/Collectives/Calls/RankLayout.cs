using System.Collections.Immutable;

namespace Tutti.Collectives.Calls;

/// <summary>
/// How a communicator's ranks are arranged for its algorithms. They keep their numbers whatever it is.
/// </summary>
/// <param name="Order">The ranks as rings and trees visit them.</param>
/// <param name="Groups">For each rank, the number of its group of close neighbours.</param>
internal sealed record RankLayout(ImmutableArray<int> Order, ImmutableArray<int> Groups)
{
    /// <summary>Null if all ranks are neighbours.</summary>
    public Adjacency? Adjacency { get; init; }

    /// <summary>Rank order, in one group.</summary>
    public static RankLayout Flat(int ranks) => new([.. Enumerable.Range(0, ranks)], [.. new int[ranks]]);
}
