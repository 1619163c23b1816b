using Tutti.Server.Model;

namespace Tutti.Cli.Shell;

/// <summary>Prints lines and tables for people. Rows never wrap, so that grep finds them whole.</summary>
internal static class Screen
{
    /// <summary>Removes control characters, since names and messages come from other people's programs.</summary>
    public static string Clean(string text) => Phrases.Printable(text);

    public static void Line(string text = "") => Console.WriteLine(Clean(text));

    /// <summary>Prints a table. If it has no rows, <paramref name="ifEmpty"/> takes the headings' place.</summary>
    public static void Table(string[] headings, IEnumerable<string[]> rows, string? ifEmpty = null)
    {
        string[][] all = [headings, .. rows];
        if (all is [_] && ifEmpty is not null)
        {
            Line(ifEmpty);
            return;
        }

        int[] widths = [.. headings.Select((_, column) => all.Max(row => row[column].Length))];
        foreach (string[] row in all)
            Line(string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
    }

    /// <summary>Such as "k-chain (k=4)".</summary>
    public static string Algorithm(string name, IDictionary<string, long> parameters) => parameters.Count == 0
        ? name
        : $"{name} ({string.Join(", ", parameters.Select(each => $"{each.Key}={each.Value}"))})";
}
