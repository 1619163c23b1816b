using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Server.Control;
using Tutti.V1;
using CallClass = Tutti.V1.CallClass;

namespace Tutti.Server.Planning;

/// <summary>Says how two plans differ, apart from their revisions.</summary>
internal static class PlanDifferences
{
    public static IEnumerable<string> Between(Plan before, Plan after)
    {
        if (!before.Order.Equals(after.Order))
            yield return $"rank order: {List(before.Order)} -> {List(after.Order)}";
        if (!before.Groups.Equals(after.Groups))
            yield return $"group of each rank: {List(before.Groups)} -> {List(after.Groups)}";

        var old = before.Rows.ToLookup(row => (row.Collective, row.CallClass));
        foreach (var rows in after.Rows.GroupBy(row => (row.Collective, row.CallClass)))
        {
            if (Change([.. old[rows.Key]], [.. rows]) is not { } change)
                continue;

            string counts = rows.Key.CallClass == CallClass.LocalCounts ? " with local counts" : "";
            yield return $"{((Collectives.Calls.Collective)rows.Key.Collective).Name}{counts}: {change}";
        }
    }

    private static string? Change(PlanRow[] before, PlanRow[] after) => (Summary(before), Summary(after)) switch
    {
        var (was, now) when was != now => $"{was} -> {now}",
        _ when !before.Select(Unexplained).SequenceEqual(after.Select(Unexplained)) => "other parameters or segment sizes",
        _ => null,
    };

    private static PlanRow Unexplained(PlanRow row) => new(row) { Reason = "" };

    /// <summary>Such as "binomial to 64 KiB, ring".</summary>
    private static string Summary(PlanRow[] rows) => string.Join(", ", rows
        .Where((row, index) => index + 1 == rows.Length || rows[index + 1].Algorithm != row.Algorithm)
        .Select(row => row.Algorithm + (row.HasMaxBytes ? $" to {Quantity.FormatSize((long)row.MaxBytes)}" : "")));

    private static string List(IEnumerable<uint> numbers) => Wording.List(numbers.Select(number => $"{number}"), " ");
}
