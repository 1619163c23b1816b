using System.Globalization;
using System.Text;

namespace Tutti.Planning.Policies;

/// <summary>Writes a policy as YAML that <see cref="PolicyFile"/> reads back the same, a rule on each line.</summary>
internal static class PolicyWriter
{
    public static string Write(Policy policy)
    {
        var text = new StringBuilder($"version: {PolicyFile.Version}\nrules:{(policy.Rules.IsEmpty ? " []" : "")}\n");
        foreach (Rule rule in policy.Rules)
            text.Append("  - ").Append(Write(rule)).Append('\n');
        if (policy.Adaptation != Policy.Default.Adaptation)
            text.Append("adaptation: ").Append(Write(policy.Adaptation)).Append('\n');
        return text.ToString();
    }

    private static string Write(Rule rule) => Map(
        ("name", Text(rule.Name)),
        ("communicator", List(rule.Communicators)),
        ("collective", List(rule.Collectives.Select(collective => collective.Name))),
        ("minRanks", rule.Ranks.Min > 0 ? rule.Ranks.Min : null),
        ("maxRanks", rule.Ranks.Max < long.MaxValue ? rule.Ranks.Max : null),
        ("minSize", rule.Sizes.Min > 0 ? Size(rule.Sizes.Min) : null),
        ("maxSize", rule.Sizes.Max < long.MaxValue ? Size(rule.Sizes.Max) : null),
        ("force", Text(rule.Force)),
        ("parameters", rule.Parameters.IsEmpty ? null : Map(rule.Parameters.Select(p => (p.Key, (object?)p.Value)))),
        ("segment", rule.SegmentBytes is { } segment ? Size(segment) : null),
        ("forbid", List(rule.Forbid)),
        ("transport", rule.Transport?.ToString().ToLowerInvariant()),
        ("approximate", rule.Approximate?.Name),
        ("aggregation", rule.Aggregation is { } settings ? Map(settings.Entries) : null),
        ("correction", rule.Correction is { } choice ? Map(CorrectionSettings.Entries(choice)) : null));

    private static string Write(AdaptationSettings adaptation) => Map(
        ("enabled", adaptation.Enabled ? "true" : "false"),
        ("threshold", adaptation.Threshold),
        ("samples", adaptation.Samples),
        ("cooldown", FormattableString.Invariant($"{adaptation.Cooldown.TotalSeconds}s")),
        ("minGain", adaptation.MinGain));

    private static string Map(params IEnumerable<(string Key, object? Value)> entries) =>
        $"{{{string.Join(", ", entries.Where(entry => entry.Value is not null)
            .Select(entry => string.Create(CultureInfo.InvariantCulture, $"{entry.Key}: {entry.Value}")))}}}";

    private static string? List(IEnumerable<string> items) => items.Select(Text).ToArray() switch
    {
        [] => null,
        [var only] => only,
        var several => $"[{string.Join(", ", several)}]",
    };

    private static string? Text(string? text) =>
        text is null || (text is [>= 'a' and <= 'z', ..] and not "null" && text.All(IsPlain))
            ? text
            : $"\"{string.Concat(text.Select(Escape))}\"";

    private static bool IsPlain(char letter) => char.IsAsciiLetterOrDigit(letter) || letter == '-';

    private static string Escape(char letter) =>
        char.IsControl(letter) || letter is '"' or '\\' or '\u2028' or '\u2029' ? $"\\u{(int)letter:x4}" : $"{letter}";

    private static string Size(long bytes) =>
        Quantity.FormatSize(bytes) is var rounded && bytes > 0 && Quantity.ParseSize(rounded) == bytes
            ? rounded
            : bytes.ToString(CultureInfo.InvariantCulture);
}
