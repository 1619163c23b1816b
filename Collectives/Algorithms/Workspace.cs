using System.Collections.Immutable;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>What an algorithm works on, in place. Ranks are numbered as in its <see cref="Team"/>.</summary>
/// <param name="Blocks">
/// A region for each rank if the collective has blocks, else a single one. They start out holding whatever this rank
/// contributes, and must end up holding whatever it is owed. The rest is free to use.
/// </param>
/// <param name="Root">0 if the collective has none.</param>
internal sealed record Workspace(Region[] Blocks, int Root)
{
    /// <summary>In an exchange, the block for each rank; <see cref="Blocks"/> take what arrives. Read only.</summary>
    public Region[] Outgoing { get; init; } = [];

    /// <summary>Whether this rank sends a message to a rank, be it empty. Set where counts are local.</summary>
    public Predicate<int>? SendsTo { get; init; }

    /// <summary>Whether this rank expects a message from a rank, be it empty. Set where counts are local.</summary>
    public Predicate<int>? ReceivesFrom { get; init; }

    /// <summary>For each rank, the number of its group of close neighbours.</summary>
    public ImmutableArray<int> Groups { get; init; } = [];

    public ImmutableSortedDictionary<string, long> Parameters { get; init; } = ImmutableSortedDictionary<string, long>.Empty;

    public Region Vector => Blocks is [var only] ? only : Region.Concat(Blocks);
}
