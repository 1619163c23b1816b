using System.Globalization;
using System.Text.RegularExpressions;

namespace Tutti.Planning.Documents;

/// <summary>Splits a flag's numbers at their commas, unless a comma may belong to a number.</summary>
/// <remarks>Each method throws a <see cref="FormatException"/> whose message is meant for the user.</remarks>
internal static partial class NumberList
{
    /// <summary>Splits ranks and other small numbers, among which only forms like <c>1,024</c> are ambiguous.</summary>
    public static string[] Split(string text) =>
        PaddedGroup().IsMatch(text) ? throw Ambiguous(text, "Write plain digits.") : text.Split(',');

    /// <summary>Splits sizes: <c>64,128</c> is two, <c>1,048,576</c> is one, and <c>1,500</c> is ambiguous.</summary>
    public static string[] SplitSizes(string text)
    {
        if (OneNumber().Match(text) is not { Success: true } match)
            return Split(text);

        int[] groups =
            [.. match.Groups["group"].Captures.Select(each => int.Parse(each.Value, CultureInfo.InvariantCulture))];
        bool isPadded = PaddedGroup().IsMatch(text);
        bool rises = !isPadded && groups.SequenceEqual(groups.Order());
        if ((!isPadded && groups.All(int.IsPow2)) || (rises && groups[0] >= 100))
            return text.Split(',');
        return groups.Length > 2 && !rises
            ? [text]
            : throw Ambiguous(text, "Write one size without a comma, or give each size a unit, as in 1B,500B.");
    }

    private static FormatException Ambiguous(string text, string remedy) =>
        new($"{Names.Quote(text)} is ambiguous: a comma could separate numbers or be part of one. {remedy}");

    [GeneratedRegex("[0-9],0[0-9]{2}(?![0-9])")]
    private static partial Regex PaddedGroup();

    // Matches one number with thousands separators, or a half or quarter of a unit with a decimal comma.
    [GeneratedRegex(@"^\s*(?<group>[0-9]{1,3})((,(?<group>[0-9]{3})){1,4}|,(?<group>[27]?5)(?=\s*\p{L}))\s*\p{L}*\s*$")]
    private static partial Regex OneNumber();
}
