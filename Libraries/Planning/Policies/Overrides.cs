using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;

namespace Tutti.Planning.Policies;

/// <summary>An operator's settings for one collective of one communicator.</summary>
internal sealed record Override(Collective Collective)
{
    public string? Algorithm { get; init; }

    public ImmutableSortedDictionary<string, long> Parameters { get; init; } =
        ImmutableSortedDictionary<string, long>.Empty;

    public int? SegmentBytes { get; init; }

    public Rule AsRule() => new("an operator")
    {
        Collectives = [Collective],
        Force = Algorithm,
        Parameters = Parameters,
        SegmentBytes = SegmentBytes,
    };
}

/// <summary>An operator's settings for one communicator. They are plain data, which can be stored as JSON.</summary>
internal sealed record Overrides
{
    public IReadOnlyList<Override> Settings { get; init; } = [];

    /// <summary>A permutation of the ranks, or null to order them by locality.</summary>
    public IReadOnlyList<int>? Order { get; init; }

    /// <summary>The transport, or null to follow the policy.</summary>
    public TransportKind? Transport { get; init; }

    /// <summary>Adds to the settings. A null or empty argument leaves its setting as it was.</summary>
    /// <param name="collective">The collective to change. If absent, every collective that has the algorithm.</param>
    /// <param name="algorithm">A name or an alias.</param>
    /// <param name="parameters">The algorithm's parameters.</param>
    /// <param name="segmentBytes">The segment size for the collectives that are changed.</param>
    /// <param name="known">The algorithms that may be named. The default is the catalogue.</param>
    /// <exception cref="PlanningException">A name is unknown, or a value out of range.</exception>
    public Overrides With(
        string? collective,
        string? algorithm = null,
        IEnumerable<KeyValuePair<string, long>>? parameters = null,
        long? segmentBytes = null,
        AlgorithmRegistry? known = null)
    {
        var rule = new Rule("the request")
        {
            Collectives = string.IsNullOrEmpty(collective)
                ? []
                : [Names.ParseCollective(collective, why => new PlanningException(why))],
            Force = string.IsNullOrEmpty(algorithm) ? null : algorithm,
            Parameters = (parameters ?? []).ToImmutableSortedDictionary(),
            Registry = known ?? AlgorithmRegistry.BuiltIn,
        };
        List<string> problems = [.. RuleCheck.Force(rule), .. RuleCheck.Parameters(rule)];
        if (segmentBytes is { } bytes && !RuleCheck.IsSegmentSize(bytes))
            problems.Add($"A segment of {bytes} bytes is out of range: {RuleCheck.SegmentSizes}.");
        if (problems.Count > 0)
            throw new PlanningException(string.Join(' ', problems));
        if (rule.Force is null && segmentBytes is null)
            return this;

        var settings = Settings.ToDictionary(setting => setting.Collective);
        foreach (Collective each in Enum.GetValues<Collective>().Where(rule.Covers))
        {
            Override setting = settings.GetValueOrDefault(each) ?? new Override(each);
            if (rule.ChoiceFor(each) is AlgorithmChoice choice)
                setting = setting with { Algorithm = choice.Algorithm.Name, Parameters = choice.Parameters };
            else if (rule.OffloadFor(each) is not Offload.None and var offload)
                setting = setting with { Algorithm = offload.Name, Parameters = setting.Parameters.Clear() };
            else if (rule.Force is not null)
                continue;
            settings[each] = setting with { SegmentBytes = (int?)segmentBytes ?? setting.SegmentBytes };
        }

        return this with { Settings = [.. settings.Values.OrderBy(setting => setting.Collective)] };
    }
}
