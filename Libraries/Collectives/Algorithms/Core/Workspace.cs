namespace Tutti.Collectives.Algorithms.Core;

/// <summary>
/// The regions that an algorithm works on, in place. Ranks are numbered as in its <see cref="Team"/>.
/// </summary>
/// <param name="Blocks">
/// A region for each rank if the collective has blocks, else a single one. The regions start out holding this rank's
/// contribution, and must end up holding its result. The rest of them is free to use.
/// </param>
/// <param name="Root">The root, or 0 if the collective has none.</param>
internal sealed record Workspace(Region[] Blocks, int Root)
{
    /// <summary>In an exchange, the read-only block for each rank. <see cref="Blocks"/> take what arrives.</summary>
    public Region[] Outgoing { get; init; } = [];

    /// <summary>Whether a rank knows only its own counts. Empty messages are then sent, to check them.</summary>
    public bool CountsAreLocal { get; init; }

    /// <summary>Whether the team is in rank order, and operands must meet in that order.</summary>
    public bool InRankOrder { get; init; }

    /// <summary>Whether the first write to a block leaves the contribution intact for earlier sends to read.</summary>
    public bool InputIsApart { get; init; }

    /// <summary>In an exchange, whether this rank has a block for a rank, even an empty one.</summary>
    public Predicate<int> SendsTo { get; init; } = _ => true;

    /// <summary>In an exchange, whether this rank expects a block from a rank, even an empty one.</summary>
    public Predicate<int> ReceivesFrom { get; init; } = _ => true;

    /// <summary>For each rank, its number in the communicator.</summary>
    public ImmutableArray<int> Order { get; init; } = [];

    /// <summary>For each rank, the number of its group of close neighbours.</summary>
    public ImmutableArray<int> Groups { get; init; } = [];

    /// <summary>The neighbours, for an algorithm that relays. Null if all ranks are neighbours.</summary>
    public Adjacency? Adjacency { get; init; }

    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    public int ElementBytes { get; init; } = 1;

    /// <summary>This rank's finished count exchange, if the algorithm begins with one.</summary>
    public CountExchange? CountExchange { get; init; }

    public Region Vector => Blocks is [var only] ? only : Region.Concat(Blocks);

    /// <summary>The cost model of an algorithm that has α, β and γ among its parameters.</summary>
    public AlphaBetaCosts Costs => AlphaBetaCosts.From(parameter => parameter.ValueIn(Parameters));

    public int ValueOf(Parameter parameter) => (int)parameter.ValueIn(Parameters);

    /// <summary>The time to send so many elements, as a multiple of a message's latency: βn/α.</summary>
    public double SizeInLatencies(long elements) => Costs.Beta * elements * ElementBytes / Math.Max(Costs.Alpha, 1e-9);
}
