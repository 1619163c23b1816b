using System.Collections.Immutable;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>An entry of the catalogue.</summary>
/// <param name="Collective">What it computes.</param>
/// <param name="Name">Unique within its collective.</param>
/// <param name="Build">Emits one rank's steps.</param>
internal sealed record Algorithm(Collective Collective, string Name, Action<Team, Workspace> Build)
{
    /// <summary>What other libraries and papers call it.</summary>
    public ImmutableArray<string> Aliases { get; init; } = [];

    /// <summary>One line on what it does and when it wins.</summary>
    public string Summary { get; init; } = "";

    public ImmutableArray<Parameter> Parameters { get; init; } = [];

    /// <summary>Whether operands meet in rank order. If so, it ignores the plan's order of ranks.</summary>
    public bool KeepsRankOrder { get; init; }

    /// <summary>Whether it keeps rank order only in calls that demand it, since that costs extra.</summary>
    public bool OrdersOnDemand { get; init; }

    /// <summary>
    /// Whether it reduces every element by the one tree that all such algorithms of its collective share, whatever
    /// the count, layout or passes. False for collectives that reduce nothing.
    /// </summary>
    public bool IsReproducible { get; init; }

    /// <summary>Whether it works when a rank knows only its own counts.</summary>
    public bool ServesLocalCounts { get; init; }

    /// <summary>Whether it gains only when ranks form several groups. It is correct with one group too.</summary>
    public bool NeedsGroups { get; init; }

    /// <summary>Whether its messages keep to the network's links, with ranks relaying for each other.</summary>
    public bool Relays { get; init; }

    /// <summary>
    /// Whether a rank holds all ranks' vectors at once. Its passes are shorter, to bound its scratch.
    /// </summary>
    public bool StagesEveryVector { get; init; }

    /// <summary>The rank counts that it serves, if not all.</summary>
    public RankLimit? Limit { get; init; }

    /// <summary>With more ranks the planner never picks it by itself, though a rule or an operator may.</summary>
    public int MaxRanksByDefault { get; init; } = int.MaxValue;

    /// <summary>Whether the planner always simulates it with its defaults. Others must win by their offers.</summary>
    public bool IsStandard { get; init; } = true;

    public VariantSource? Variants { get; init; }

    /// <summary>Begins a rank's part in the talk that must come before its schedule, if there is one.</summary>
    public Func<int, GatherProblem, CountExchange>? BeginCountExchange { get; init; }

    /// <summary>Its tree, if it can also choose the root.</summary>
    public Func<GatherProblem, GatherTree>? RootChoosingSolver { get; init; }

    /// <summary>Set if it is made of a schedule file, which plans must then carry.</summary>
    public SchedulePlacement? Placement { get; init; }

    public bool HasName(string name) => Names.Match(Name, name) || Aliases.Any(alias => Names.Match(alias, name));

    /// <summary>Why it cannot serve these ranks, or null if it can.</summary>
    public string? Refusal(RankLayout layout) => Limit is { } limit && !limit.Admits(layout.Order.Length)
        ? $"The {Collective.Name} algorithm {Name} needs {limit.Description}, not {layout.Order.Length}. " +
            "Choose another algorithm."
        : null;

    /// <summary>Why a parameter cannot have a value, or null if it can.</summary>
    public string? CheckParameter(string name, long value) => Parameters.FirstOrDefault(p => p.HasName(name)) switch
    {
        null when Parameters.IsEmpty => $"The algorithm {Name} has no parameters. Remove {Names.Quote(name)}.",
        null => $"The algorithm {Name} has no parameter {Names.Quote(name)}. " +
            Suggestion.Hint(name, Parameters.Select(each => each.Name)),
        var known when value < known.Minimum || value > known.Maximum =>
            $"The parameter {name} of {Name} cannot be {value}. Choose from {known.Minimum} to {known.Maximum}.",
        _ => null,
    };
}

/// <summary>A whole number that tunes an algorithm.</summary>
internal sealed record Parameter(string Name, string Summary, long Default, long Minimum, long Maximum)
{
    /// <summary>Whether it is the most bytes in a message, so that the steps multiply with the size.</summary>
    public bool CutsBySize { get; init; }

    /// <summary>Its letter in the literature, which serves as another name.</summary>
    public string? Symbol { get; init; }

    /// <summary>Whether a good value grows with the square root of the rank count.</summary>
    internal bool GrowsWithRanks { get; init; }

    public bool HasName(string name) => name == Name || name == Symbol;

    public long ValueIn(ImmutableSortedDictionary<string, long> settings) =>
        settings.TryGetValue(Name, out long value) || (Symbol is not null && settings.TryGetValue(Symbol, out value))
            ? value
            : Default;
}

/// <summary>The rank counts that an algorithm serves, with words that complete "It needs ...".</summary>
internal sealed record RankLimit(string Description, Predicate<int> Admits);

/// <summary>An algorithm with its settings.</summary>
internal sealed record AlgorithmChoice(Algorithm Algorithm)
{
    public const int MinSegmentBytes = 1 << 10;
    public const int DefaultSegmentBytes = 512 << 10;
    public const int MaxSegmentBytes = 1 << 20;

    /// <summary>Those left out have their defaults.</summary>
    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    /// <summary>Long messages travel in pieces of this size.</summary>
    public int SegmentBytes { get; init; } = DefaultSegmentBytes;

    /// <summary>With steps that serve all sizes alike. Segments then stand in for its own pieces.</summary>
    public AlgorithmChoice Unchunked => this with
    {
        Parameters = Parameters.SetItems(Algorithm.Parameters.Where(each => each.CutsBySize)
            .Select(each => KeyValuePair.Create(each.Name, each.Maximum))),
    };
}
