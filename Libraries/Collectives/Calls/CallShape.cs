namespace Tutti.Collectives.Calls;

/// <summary>How much data a call moves, and between whom: all that a schedule needs to know of it.</summary>
/// <param name="Collective">The operation that the ranks perform.</param>
/// <param name="Ranks">The size of the communicator.</param>
/// <param name="Count">The elements in the vector or, if the collective has blocks, in one block.</param>
/// <param name="Root">The root rank, which is ignored if the collective has none.</param>
internal readonly record struct CallShape(Collective Collective, int Ranks, long Count, int Root = 0)
{
    /// <summary>A barrier passes round one dummy element, so that it needs no special kind of step.</summary>
    public static CallShape Barrier(int ranks) => new(Collective.Barrier, ranks, Count: 1);

    /// <summary>
    /// Replaces <see cref="Count"/> in an irregular collective. In an exchange, these are the send counts.
    /// </summary>
    public BlockCounts? Counts { get; init; }

    /// <summary>The receive counts of an irregular exchange.</summary>
    public BlockCounts? ReceiveCounts { get; init; }

    public CallClass Class { get; init; }

    /// <summary>Whether each rank knows only its own counts, as is always so in an irregular exchange.</summary>
    public bool CountsAreLocal =>
        Class == CallClass.LocalCounts || Collective is Collective.AllToAllV or Collective.NeighborExchange;

    /// <summary>The elements in all blocks together: the size by which an algorithm is chosen.</summary>
    public long WholeCount => Counts?.Total ?? (Collective.HasBlocks ? Count * Ranks : Count);

    public long BlockCount(int rank) => Counts?[rank] ?? Count;

    public long BlockStart(int rank) => Counts?.StartOf(rank) ?? rank * Count;

    public long InputCount(int rank) => Collective.Regular switch
    {
        Collective.Broadcast or Collective.Scatter => rank == Root ? WholeCount : 0,
        Collective.AllGather or Collective.Gather => BlockCount(rank),
        _ => WholeCount,
    };

    public long OutputCount(int rank) => Collective.Regular switch
    {
        Collective.Reduce or Collective.Gather => rank == Root ? WholeCount : 0,
        Collective.ReduceScatter or Collective.Scatter => BlockCount(rank),
        Collective.ExScan => rank == 0 ? 0 : Count,
        _ => ReceiveCounts?.Total ?? WholeCount,
    };

    /// <summary>Where the input starts, counted from the output's start, when the call is in place.</summary>
    public long InPlaceInputOffset(int rank) => Collective.Regular switch
    {
        _ when InputCount(rank) == 0 || OutputCount(rank) == 0 => 0,
        Collective.AllGather or Collective.Gather => BlockStart(rank),
        Collective.ReduceScatter or Collective.Scatter => -BlockStart(rank),
        _ => 0,
    };
}

/// <summary>The demands that a call makes of an algorithm. The numbers are those of the wire contract.</summary>
internal enum CallClass
{
    General,

    /// <summary>A rank knows only the counts of the blocks that it sends or receives itself.</summary>
    LocalCounts,

    /// <summary>The reduction does not commute.</summary>
    Ordered,
}
