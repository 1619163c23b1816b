namespace Tutti.Collectives.Text;

/// <summary>Guesses what a mistyped name was meant to be.</summary>
internal static class Suggestion
{
    private const int MaxNameLength = 64;
    private const int MaxListed = 24;

    /// <summary>The known name closest to the given one, or null if none is close.</summary>
    public static string? Nearest(string given, IEnumerable<string> known)
    {
        string typed = Names.Normalize(given);
        if (typed.Length is 0 or > MaxNameLength)
            return null;

        int tolerated = Math.Max(1, typed.Length / 3);
        return known
            .Select(name => (Name: name, Folded: Names.Normalize(name)))
            .Select(each => (each.Name, each.Folded, Edits: Edits(typed, each.Folded)))
            .Where(each => each.Edits <= tolerated
                || (typed.Length >= 3 && each.Folded.Contains(typed, StringComparison.Ordinal)))
            .OrderBy(each => each.Edits)
            .Select(each => each.Name)
            .FirstOrDefault();
    }

    /// <summary>A sentence to end an error with: the nearest name or, failing that, the choices.</summary>
    public static string Hint(string given, IEnumerable<string> known)
    {
        string[] names = [.. known.Distinct()];
        if (Nearest(given, names) is { } nearest)
            return $"Did you mean '{nearest}'?";
        return names.Length == 0
            ? "There is none to choose from."
            : $"Choose from: {string.Join(", ", names.Take(MaxListed))}{(names.Length > MaxListed ? ", ..." : ".")}";
    }

    /// <summary>The edit distance: insertions, deletions, replacements and swaps of neighbouring letters.</summary>
    private static int Edits(string from, string to)
    {
        int[] beforeLast = [], last = [.. Enumerable.Range(0, to.Length + 1)];
        for (int i = 1; i <= from.Length; i++)
        {
            int[] row = new int[to.Length + 1];
            row[0] = i;
            for (int j = 1; j <= to.Length; j++)
            {
                row[j] = Math.Min(Math.Min(last[j], row[j - 1]) + 1, last[j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1));
                if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
                    row[j] = Math.Min(row[j], beforeLast[j - 2] + 1);
            }

            (beforeLast, last) = (last, row);
        }

        return last[^1];
    }
}
