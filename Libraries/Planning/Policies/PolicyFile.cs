using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Planning.Documents;

namespace Tutti.Planning.Policies;

/// <summary>Reads a policy from YAML or JSON.</summary>
internal static class PolicyFile
{
    public const int Version = 1;
    public const int MaxRules = 256;

    /// <exception cref="InvalidDocumentException">The file is invalid. The exception lists every problem.</exception>
    public static Policy Parse(ReadOnlySpan<byte> bytes) => Parse(bytes, AlgorithmRegistry.BuiltIn);

    /// <inheritdoc cref="Parse(ReadOnlySpan{byte})"/>
    public static Policy Parse(ReadOnlySpan<byte> bytes, AlgorithmRegistry known) =>
        YamlReader.Read(bytes, top => Read(top, known));

    private static Policy Read(DocumentNode top, AlgorithmRegistry known)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "rules", "adaptation");
        fields.Required("version");
        IReadOnlyList<DocumentNode> rules = fields["rules"]?.Items ?? [];
        if (rules.Count > MaxRules)
            rules[MaxRules].Report($"There are over {MaxRules} rules, which is the limit.");
        return new Policy(
            [.. rules.Take(MaxRules).Select((rule, index) => ReadRule(rule, index, known))],
            ReadAdaptation(fields["adaptation"]));
    }

    private static Rule ReadRule(DocumentNode node, int index, AlgorithmRegistry known)
    {
        DocumentFields fields = node.Fields(
            "name", "communicator", "collective", "minRanks", "maxRanks", "minSize", "maxSize",
            "force", "parameters", "segment", "forbid", "transport", "aggregation", "correction", "approximate");
        string? name = fields["name"]?.Text();
        var rule = new Rule($"policy rule {(name is null ? index + 1 : Names.Quote(name))} (line {node.Line})")
        {
            Name = name,
            Registry = known,
            Communicators = Texts(fields["communicator"]),
            Collectives =
                [.. (fields["collective"]?.Items ?? [])
                    .Select(item => item.As(Names.ParseCollective)).OfType<Collective>()],
            Ranks = ReadInterval(fields, "minRanks", "maxRanks", Quantity.ParseInteger),
            Sizes = ReadInterval(fields, "minSize", "maxSize", Quantity.ParseSize),
            Force = fields["force"]?.Text(),
            Parameters = ReadParameters(fields["parameters"]),
            SegmentBytes =
                (int?)fields["segment"]?.As(Quantity.ParseSize, RuleCheck.IsSegmentSize, RuleCheck.SegmentSizes),
            Forbid = Texts(fields["forbid"]),
            Transport = fields["transport"]?.As(Transports.Parse),
            Aggregation = AggregationSettings.Read(fields["aggregation"]),
            Correction = CorrectionSettings.Read(fields["correction"]),
            Approximate = ReadGossipAlgorithm(fields["approximate"]),
        };

        foreach (string key in (string[])["communicator", "collective", "forbid"])
        {
            if (fields[key] is { Items.Count: 0 } empty)
                empty.Report($"'{key}' is an empty list. Fill it or remove it.");
        }

        string[] effects = ["force", "forbid", "segment", "transport", "aggregation", "correction", "approximate"];
        if (effects.All(key => fields[key] is null) && fields.AreAllKnown)
            node.Report($"The rule does nothing. Give it one of {string.Join(", ", effects.Select(Names.Quote))}.");
        if ((fields["collective"] ?? fields["minSize"] ?? fields["maxSize"]) is not null)
        {
            fields["transport"]?.Report("A transport serves all of a communicator's calls. Give it a rule of its own.");
            fields["approximate"]?.Report("It serves all of a communicator's calls. Give it a rule of its own.");
            foreach (DocumentNode? settings in (DocumentNode?[])[fields["aggregation"], fields["correction"]])
                settings?.Report("These serve all of a communicator's calls. Give them a rule of their own.");
        }

        foreach (string problem in RuleCheck.Force(rule))
            fields["force"]?.Report(problem);
        foreach (string problem in RuleCheck.Parameters(rule))
            fields["parameters"]?.Report(problem);
        foreach (DocumentNode item in fields["forbid"]?.Items ?? [])
        {
            if (item.Scalar is { Length: > 0 } forbidden && RuleCheck.Forbid(rule, forbidden) is { } problem)
                item.Report(problem);
        }

        return rule;
    }

    private static GossipAlgorithm? ReadGossipAlgorithm(DocumentNode? node)
    {
        if (node?.Text() is not { } name)
            return null;
        GossipAlgorithm? algorithm = GossipAlgorithm.Find(name);
        if (algorithm is null)
            node.Report(GossipAlgorithm.Unknown(name));
        return algorithm;
    }

    private static string[] Texts(DocumentNode? list) =>
        [.. (list?.Items ?? []).Select(item => item.Text()).OfType<string>()];

    private static Interval ReadInterval(DocumentFields fields, string minKey, string maxKey, Func<string, long> parse)
    {
        var interval = new Interval(fields[minKey]?.As(parse) ?? 0, fields[maxKey]?.As(parse) ?? long.MaxValue);
        if (interval.Min > interval.Max)
            fields[minKey]!.Report($"'{minKey}' is above '{maxKey}', so the rule would never apply.");
        return interval;
    }

    private static ImmutableSortedDictionary<string, long> ReadParameters(DocumentNode? node)
    {
        var parameters = ImmutableSortedDictionary<string, long>.Empty;
        foreach ((DocumentNode key, DocumentNode value) in node?.Entries() ?? [])
        {
            if (value.As(Quantity.ParseSize) is { } number)
                parameters = parameters.SetItem(key.Scalar!.ToLowerInvariant(), number);
        }

        return parameters;
    }

    private static AdaptationSettings ReadAdaptation(DocumentNode? node)
    {
        const string Shares = "it must be above 0% and below 100%";
        var defaults = new AdaptationSettings();
        if (node is null || node.Scalar is not null)
            return defaults with { Enabled = node?.Flag() ?? false };

        DocumentFields fields = node.Fields("enabled", "threshold", "samples", "cooldown", "minGain");
        double? cooldown =
            fields["cooldown"]?.As(Quantity.ParseDuration, seconds => seconds <= 86_400, "the most is 24h");
        return new AdaptationSettings
        {
            Enabled = fields.Required("enabled")?.Flag() ?? false,
            Threshold = fields["threshold"]?.As(Quantity.ParseFraction, IsShare, Shares) ?? defaults.Threshold,
            Samples =
                (int?)fields["samples"]?.As(Quantity.ParseInteger, count => count is >= 1 and <= 1000, "use 1 to 1000")
                ?? defaults.Samples,
            Cooldown = cooldown is { } given ? TimeSpan.FromSeconds(given) : defaults.Cooldown,
            MinGain = fields["minGain"]?.As(Quantity.ParseFraction, IsShare, Shares) ?? defaults.MinGain,
        };
    }

    private static bool IsShare(double value) => value is > 0 and < 1;
}
