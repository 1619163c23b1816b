using System.IO.Enumeration;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Planning.Policies;

/// <summary>The operator's rules for every plan.</summary>
/// <param name="Rules">Earlier rules win over later ones.</param>
/// <param name="Adaptation">Whether and when the server plans again by itself.</param>
internal sealed record Policy(ImmutableArray<Rule> Rules, AdaptationSettings Adaptation)
{
    /// <summary>The policy with no rules and no adaptation.</summary>
    public static Policy Default { get; } = new([], new AdaptationSettings());
}

/// <summary>Forces or forbids algorithms for the calls that meet all its conditions.</summary>
/// <param name="Title">The words by which reasons refer to the rule, such as "rule 'large' (line 4)".</param>
internal sealed record Rule(string Title)
{
    /// <summary>The rule's name in its file, if it has one.</summary>
    public string? Name { get; init; }

    /// <summary>Patterns with * and ?, of which one must match. If there are none, any communicator matches.</summary>
    public IReadOnlyList<string> Communicators { get; init; } = [];

    /// <summary>The collectives covered. Empty means all, or all that have the forced algorithm.</summary>
    public IReadOnlyList<Collective> Collectives { get; init; } = [];

    public Interval Ranks { get; init; } = Interval.All;

    /// <summary>The sizes covered, in bytes of the whole vector.</summary>
    public Interval Sizes { get; init; } = Interval.All;

    /// <summary>The name or an alias of the algorithm to force.</summary>
    public string? Force { get; init; }

    /// <summary>The parameters of the forced algorithm.</summary>
    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    public int? SegmentBytes { get; init; }

    public IReadOnlyList<string> Forbid { get; init; } = [];

    /// <summary>The transport. This and the next three settings hold for all calls of a communicator.</summary>
    public TransportKind? Transport { get; init; }

    public AggregationSettings? Aggregation { get; init; }

    /// <summary>The broadcast of a communicator that tolerates failures.</summary>
    public BroadcastChoice? Correction { get; init; }

    /// <summary>The algorithm for the allreduces that ask for an accuracy.</summary>
    public GossipAlgorithm? Approximate { get; init; }

    /// <summary>The start of the reason of any row whose algorithm this rule has forced.</summary>
    public string ReasonToForce => $"forced by {Title}";

    /// <summary>The registry in which the rule's algorithm names are looked up.</summary>
    public AlgorithmRegistry Registry { get; init; } = AlgorithmRegistry.BuiltIn;

    public bool Covers(string communicator, int ranks) =>
        Ranks.Contains(ranks)
        && (Communicators.Count == 0
            || Communicators.Any(pattern => FileSystemName.MatchesSimpleExpression(pattern, communicator)));

    public bool Covers(Collective collective) => Collectives.Count == 0 || Collectives.Contains(collective);

    /// <summary>The forced algorithm with its parameters, if the collective has one of that name.</summary>
    public AlgorithmChoice? ChoiceFor(Collective collective) =>
        Force is not null && Registry.Find(collective, Force) is { } algorithm
            ? new AlgorithmChoice(algorithm) { Parameters = Parameters }
            : null;

    public bool Forbids(Algorithm algorithm) => Forbid.Any(algorithm.HasName);

    /// <summary>The forced algorithm, if aggregators run it for the collective.</summary>
    public Offload OffloadFor(Collective collective) => Offloads.Find(collective, Force);

    public bool Forbids(Offload offload) => Forbid.Any(name => offload.HasName(name));
}

/// <summary>The numbers from one to another, both included.</summary>
internal sealed record Interval(long Min, long Max)
{
    public static Interval All { get; } = new(0, long.MaxValue);

    public bool Contains(long value) => Min <= value && value <= Max;
}

/// <summary>The conditions under which a change in link speeds leads to a new plan.</summary>
internal sealed record AdaptationSettings
{
    public bool Enabled { get; init; }

    /// <summary>
    /// A rate has drifted when the lower of it and the expected rate is below the other by this share.
    /// </summary>
    public double Threshold { get; init; } = 0.5;

    /// <summary>How many observations in a row must show the drift.</summary>
    public int Samples { get; init; } = 3;

    /// <summary>The least time between two drifts of one pair.</summary>
    public TimeSpan Cooldown { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>The share of a call's time that a new plan must be predicted to save.</summary>
    public double MinGain { get; init; } = 0.15;
}
