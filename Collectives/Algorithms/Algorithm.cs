using System.Collections.Immutable;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>An entry of the catalogue.</summary>
/// <param name="Collective">What it computes.</param>
/// <param name="Name">Unique within its collective.</param>
/// <param name="Build">Emits one rank's steps.</param>
internal sealed record Algorithm(Collective Collective, string Name, Action<Team, Workspace> Build)
{
    /// <summary>Whether operands meet in rank order. If so, it ignores the plan's order of ranks.</summary>
    public bool KeepsRankOrder { get; init; }

    /// <summary>Whether it works when a rank knows only its own counts.</summary>
    public bool ServesLocalCounts { get; init; }
}

/// <summary>An algorithm with its settings.</summary>
internal sealed record AlgorithmChoice(Algorithm Algorithm)
{
    public const int DefaultSegmentBytes = 256 << 10;

    public ImmutableSortedDictionary<string, long> Parameters { get; init; } = ImmutableSortedDictionary<string, long>.Empty;

    /// <summary>Long messages travel in pieces of this size.</summary>
    public int SegmentBytes { get; init; } = DefaultSegmentBytes;
}
