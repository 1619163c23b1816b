namespace Tutti.Collectives.Text;

/// <summary>Writes lists into messages. A list is cut short, so that a message stays readable at any size.</summary>
internal static class ListFormat
{
    /// <summary>Joins the first items and counts the rest, as in "a, b and 3 more".</summary>
    public static string Join(IEnumerable<string> items, string separator, int maxItems)
    {
        string[] all = [.. items];
        return string.Join(separator, all.Take(maxItems))
            + (all.Length > maxItems ? $" and {all.Length - maxItems} more" : "");
    }

    /// <summary>Writes consecutive numbers as ranges, as in "2, 4-7".</summary>
    public static string Ranges(IEnumerable<int> numbers, int maxItems) => Join(
        numbers.Order().Index()
            .GroupBy(entry => entry.Item - entry.Index, entry => entry.Item)
            .Select(run => run.Count() == 1 ? $"{run.First()}" : $"{run.First()}-{run.Last()}"),
        ", ", maxItems);

    /// <summary>Writes "rank 2" or "ranks 2, 4-7".</summary>
    public static string Ranks(IReadOnlyCollection<int> ranks, int maxItems) =>
        $"{(ranks.Count == 1 ? "rank" : "ranks")} {Ranges(ranks, maxItems)}";
}
