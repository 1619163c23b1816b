using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Text;

/// <summary>Reads names as people type them: in any letter case, with or without hyphens and underscores.</summary>
internal static class Names
{
    private const int MaxQuoteLength = 60;

    public static IEnumerable<string> Collectives => Enum.GetValues<Collective>().Select(collective => collective.Name);

    /// <summary>The form in which two spellings of one name are equal.</summary>
    public static string Fold(string name) =>
        string.Concat(name.Where(each => each is not ('-' or '_') && !char.IsWhiteSpace(each))).ToLowerInvariant();

    public static bool Match(string first, string second) => Fold(first) == Fold(second);

    public static bool TryParseCollective(string text, out Collective collective)
    {
        collective = Array.Find(Enum.GetValues<Collective>(), each => Match(each.Name, text));
        return collective != default;
    }

    /// <summary>The error for a text that <see cref="TryParseCollective"/> refused.</summary>
    public static string UnknownCollective(string text) =>
        $"{Quote(text)} is not a collective. {Suggestion.Hint(text, Collectives)}";

    /// <summary>A user's text as a message shows it: in quotes, short, and without control characters.</summary>
    public static string Quote(string text) =>
        $"'{string.Concat(text.Take(MaxQuoteLength).Select(each => char.IsControl(each) ? ' ' : each))}" +
        (text.Length > MaxQuoteLength ? "...'" : "'");
}
