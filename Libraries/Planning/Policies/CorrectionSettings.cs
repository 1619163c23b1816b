using Tutti.Collectives.Protocols.Tolerance;

namespace Tutti.Planning.Policies;

/// <summary>Reads and writes a rule's settings for the broadcasts of communicators that tolerate failures.</summary>
internal static class CorrectionSettings
{
    private static readonly BroadcastChoice Defaults = new();

    public static BroadcastChoice? Read(DocumentNode? node)
    {
        if (node is null)
            return null;
        if (node.Mapping is not [_, ..])
        {
            node.Report("'correction' holds settings, such as {tree: binomial, kind: checked}.");
            return null;
        }

        DocumentFields fields = node.Fields("tree", "k", "kind", "distance", "delay");
        double? delay = fields["delay"]?.As(
            Quantity.ParseDuration, seconds => seconds is >= 1e-6 and <= 1, "use 1us to 1s");
        var choice = new BroadcastChoice
        {
            Tree = OneOf(fields["tree"], "tree", BroadcastChoice.Trees) ?? Defaults.Tree,
            K = UpTo(fields["k"], BroadcastChoice.MaxK),
            Correction = OneOf(fields["kind"], "correction", BroadcastChoice.Corrections) ?? Defaults.Correction,
            Distance = UpTo(fields["distance"], BroadcastChoice.MaxDistance),
            Delay = delay is { } given ? (long)Math.Round(given * 1e6) : Defaults.Delay,
        };
        if (choice.Tree == "binomial")
            fields["k"]?.Report("A binomial tree has no 'k'. Remove it, or name the tree lame.");
        if (choice.Correction is "checked" or "delayed")
            fields["distance"]?.Report($"The {choice.Correction} correction has no 'distance'. Remove it.");
        if (choice.Correction != "delayed")
            fields["delay"]?.Report("Only the delayed correction has a 'delay'. Remove it, or write 'kind: delayed'.");
        return choice;
    }

    /// <summary>The settings as keys and values that <see cref="Read"/> reads back the same.</summary>
    public static (string Key, object? Value)[] Entries(BroadcastChoice choice) =>
    [
        ("tree", choice.Tree),
        ("k", choice.K > 0 ? choice.K : null),
        ("kind", choice.Correction),
        ("distance", choice.Distance > 0 ? choice.Distance : null),
        ("delay", choice.Delay != Defaults.Delay ? $"{choice.Delay}us" : null),
    ];

    private static int UpTo(DocumentNode? node, int max) =>
        (int?)node?.As(Quantity.ParseInteger, number => number >= 1 && number <= max, $"use 1 to {max}") ?? 0;

    private static string? OneOf(DocumentNode? node, string what, ImmutableArray<string> names) =>
        node?.As(text => names.Index().Where(name => Names.Match(name.Item, text)).ToArray() is [var found]
            ? found.Index
            : throw new FormatException($"There is no {what} {Names.Quote(text)}. Write {string.Join(", ", names)}."))
            is { } index
            ? names[index]
            : null;
}
