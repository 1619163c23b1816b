using Tutti.Collectives.Text;

namespace Tutti.Collectives.Algorithms.Core;

/// <summary>An algorithm for one collective: how to build its schedule, and when it applies.</summary>
/// <param name="Collective">The collective that the algorithm computes.</param>
/// <param name="Name">A name that is unique within the collective.</param>
/// <param name="Build">Emits one rank's steps.</param>
internal sealed record Algorithm(Collective Collective, string Name, Action<Team, Workspace> Build)
{
    /// <summary>The algorithm's names in other libraries and papers.</summary>
    public ImmutableArray<string> Aliases { get; init; } = [];

    /// <summary>One line on what the algorithm does and when it wins.</summary>
    public string Summary { get; init; } = "";

    public ImmutableArray<Parameter> Parameters { get; init; } = [];

    /// <summary>Whether operands are combined in rank order. If so, the plan's order of ranks is ignored.</summary>
    public bool KeepsRankOrder { get; init; }

    /// <summary>Whether rank order is kept only in calls that demand it, since that costs extra.</summary>
    public bool OrdersOnDemand { get; init; }

    /// <summary>
    /// Whether every element is reduced by the one tree that all reproducible algorithms of the collective share,
    /// whatever the count, layout or passes. False for collectives that reduce nothing.
    /// </summary>
    public bool IsReproducible { get; init; }

    /// <summary>Whether the algorithm works when a rank knows only its own counts.</summary>
    public bool ServesLocalCounts { get; init; }

    /// <summary>Whether the algorithm gains only with several groups. It is correct with one group too.</summary>
    public bool NeedsGroups { get; init; }

    /// <summary>Whether messages go only between neighbours, with ranks relaying for each other.</summary>
    public bool Relays { get; init; }

    /// <summary>
    /// Whether a rank holds all ranks' vectors at once. Passes are then shorter, to bound the scratch.
    /// </summary>
    public bool StagesEveryVector { get; init; }

    /// <summary>The rank counts that the algorithm serves, or null for all.</summary>
    public RankLimit? Limit { get; init; }

    /// <summary>With more ranks, the planner picks the algorithm only if a rule or an operator asks for it.</summary>
    public int MaxRanksByDefault { get; init; } = int.MaxValue;

    /// <summary>
    /// Whether the planner always simulates the algorithm with its defaults. The others are specialized, and are
    /// simulated only if the formula of one of their <see cref="Variants"/> promises a gain.
    /// </summary>
    public bool IsStandard { get; init; } = true;

    public VariantSource? Variants { get; init; }

    /// <summary>Begins a rank's count exchange, if the algorithm needs one before its schedule can be built.</summary>
    public Func<int, GatherProblem, CountExchange>? BeginCountExchange { get; init; }

    /// <summary>Builds the algorithm's tree, if the algorithm can also choose the root.</summary>
    public Func<GatherProblem, GatherTree>? RootChoosingSolver { get; init; }

    /// <summary>Set if the algorithm comes from a schedule file, which plans must then carry.</summary>
    public SchedulePlacement? Placement { get; init; }

    public bool HasName(string name) => Names.Match(Name, name) || Aliases.Any(alias => Names.Match(alias, name));

    /// <summary>Explains why the algorithm cannot serve these ranks, or returns null if it can.</summary>
    public string? Refusal(RankLayout layout) => Limit is { } limit && !limit.Admits(layout.Order.Length)
        ? $"The {Collective.Name} algorithm {Name} needs {limit.Description}, not {layout.Order.Length}. " +
            "Choose another algorithm."
        : null;

    /// <summary>Explains why a parameter cannot have a value, or returns null if it can.</summary>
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
    /// <summary>Whether the parameter bounds a message's bytes, so that steps multiply with the size.</summary>
    public bool CutsBySize { get; init; }

    /// <summary>The parameter's letter in the literature, which serves as another name.</summary>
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

    /// <summary>The parameters that are set. The others have their defaults.</summary>
    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    /// <summary>Long messages travel in pieces of this size.</summary>
    public int SegmentBytes { get; init; } = DefaultSegmentBytes;

    /// <summary>This choice with no limit on chunks, so that the same steps serve all sizes.</summary>
    public AlgorithmChoice Unchunked => this with
    {
        Parameters = Parameters.SetItems(Algorithm.Parameters.Where(each => each.CutsBySize)
            .Select(each => KeyValuePair.Create(each.Name, each.Maximum))),
    };
}
