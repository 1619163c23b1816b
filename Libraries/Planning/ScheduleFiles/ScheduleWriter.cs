using System.Text;
using System.Text.RegularExpressions;
using Tutti.Collectives.Plans;
using Tutti.Planning.Documents;

namespace Tutti.Planning.ScheduleFiles;

/// <summary>Writes a schedule file in the form that <see cref="CanonicalSchedule"/> reads.</summary>
internal static partial class ScheduleWriter
{
    /// <summary>The text of a file.</summary>
    /// <exception cref="InvalidDocumentException">The text would be over the limit for files.</exception>
    public static string Write(CustomSchedule schedule, string? comment = null) =>
        WriteUnlimited(schedule, comment) is var text && Fits(text) ? text : throw new InvalidDocumentException(
            1,
            $"A file of these {schedule.Hops.Length:N0} steps would be over the limit of " +
            $"{Quantity.FormatSize(TextFile.MaxBytes)}. Use fewer nodes or chunks.");

    /// <summary>Nodes get numbers as labels if their names need quoting, or make the text too long.</summary>
    public static string WriteUnlimited(CustomSchedule schedule, string? comment) =>
        schedule.Nodes.All(IsPlain) && Write(schedule, comment, numbered: false) is var named && Fits(named)
            ? named
            : Write(schedule, comment, numbered: true);

    private static bool Fits(string text) => Encoding.UTF8.GetByteCount(text) <= TextFile.MaxBytes;

    private static bool IsPlain(string name) => Plain().IsMatch(name) && !Names.Match(name, "null");

    [GeneratedRegex(@"^[A-Za-z0-9][A-Za-z0-9_.-]{0,252}\z")]
    private static partial Regex Plain();

    private static string Write(CustomSchedule schedule, string? comment, bool numbered)
    {
        string[] labels = [.. schedule.Nodes.Select((name, node) => numbered ? $"{node}" : name)];
        List<string> lines =
        [
            .. comment?.ReplaceLineEndings("\n").Split('\n').Select(line => $"# {line}") ?? [],
            $"version: {ScheduleReader.Version}",
            $"name: {Scalar(schedule.Name)}",
            $"collective: {schedule.Collective.Name}",
            numbered
                ? string.Join("\n  ", ["nodes:", .. schedule.Nodes.Select((name, node) => $"{node}: {Scalar(name)}")])
                : $"nodes: [{string.Join(", ", labels)}]",
        ];
        if (schedule.Collective == Collective.Broadcast)
            lines.Add($"root: {labels[schedule.Root]}");
        lines.AddRange($"chunks: {schedule.Chunks}", "steps:");

        string[] vias = [.. schedule.Hops.Select(hop => hop.Via).OfType<string>().Distinct()];
        bool numbersVias = numbered || !vias.All(IsPlain);
        var viaLabels = vias.Index().ToDictionary(via => via.Item, via => numbersVias ? $"{via.Index}" : via.Item);
        (string dash, string space) = numbered ? ("-", "") : ("  -", " ");
        foreach (Hop hop in schedule.Hops)
        {
            string route = $"{labels[hop.From]}{space}{(hop.Reduces ? '+' : '-')}>{space}{labels[hop.To]}";
            string via = hop.Via is null ? "" : $" via {viaLabels[hop.Via]}";
            lines.Add($"{dash} {route}{via}: {string.Join(' ', Runs(schedule, hop, labels))}");
        }

        return string.Join('\n', lines) + '\n';
    }

    /// <summary>Writes a hop's chunks, with consecutive chunks of one block as a range.</summary>
    private static IEnumerable<string> Runs(CustomSchedule schedule, Hop hop, string[] labels)
    {
        for (int start = 0, end; start < hop.Chunks.Length; start = end)
        {
            end = start + 1;
            while (end < hop.Chunks.Length && hop.Chunks[end] == hop.Chunks[end - 1] + 1
                && hop.Chunks[end] % schedule.Chunks > 0)
                end++;

            (int first, int count) = (hop.Chunks[start] % schedule.Chunks, end - start);
            yield return schedule.BlockName(hop.Chunks[start], labels)
                + (count == schedule.Chunks ? "" : count == 1 ? $"/{first}" : $"/{first}-{first + count - 1}");
        }
    }

    private static string Scalar(string text) => IsPlain(text)
        ? text
        : $"\"{string.Concat(text.Select(each => each is '"' or '\\' ? $"\\{each}"
            : char.IsControl(each) || (char.IsWhiteSpace(each) && each != ' ') ? $"\\u{(int)each:x4}"
            : $"{each}"))}\"";
}
