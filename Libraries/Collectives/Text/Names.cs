namespace Tutti.Collectives.Text;

/// <summary>Reads names as people type them: in any letter case, with or without hyphens and underscores.</summary>
internal static class Names
{
    private const int MaxQuoteLength = 60;

    /// <summary>Normalizes a name, so that two spellings of it are equal.</summary>
    public static string Normalize(string name) =>
        string.Concat(name.Where(each => each is not ('-' or '_') && !char.IsWhiteSpace(each))).ToLowerInvariant();

    public static bool Match(string first, string second) => Normalize(first) == Normalize(second);

    /// <exception cref="FormatException">The text names no collective.</exception>
    public static Collective ParseCollective(string text) => ParseCollective(text, why => new FormatException(why));

    /// <summary>Throws what <paramref name="refuse"/> makes of the message if the text names no collective.</summary>
    public static Collective ParseCollective(string text, Func<string, Exception> refuse)
    {
        Collective[] all = Enum.GetValues<Collective>();
        return Array.Find(all, each => Match(each.Name, text)) is not 0 and var found ? found : throw refuse(
            $"{Quote(text)} is not a collective. {Suggestion.Hint(text, all.Select(each => each.Name))}");
    }

    /// <summary>Quotes a user's text for a message, shortened and without control characters.</summary>
    public static string Quote(string text) =>
        $"'{string.Concat(text.Take(MaxQuoteLength).Select(each => char.IsControl(each) ? ' ' : each))}" +
        (text.Length > MaxQuoteLength ? "...'" : "'");
}
