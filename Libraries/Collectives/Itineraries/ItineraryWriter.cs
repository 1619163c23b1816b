using System.Text;
using System.Text.RegularExpressions;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Itineraries;

/// <summary>Writes a schedule file.</summary>
internal static partial class ItineraryWriter
{
    /// <summary>The text of a file. It numbers the nodes if their names are awkward, or make it too long.</summary>
    /// <exception cref="InvalidDocumentException">Even so, it would be over the limit for files.</exception>
    public static string Write(Itinerary itinerary, string? comment)
    {
        if (itinerary.Nodes.All(IsPlain) && Write(itinerary, comment, numbered: false) is var named && Fits(named))
            return named;
        string terse = Write(itinerary, comment, numbered: true);
        return Fits(terse) ? terse : throw new InvalidDocumentException(
            1,
            $"A file of these {itinerary.Hops.Length:N0} steps would be over the limit of " +
            $"{Quantity.FormatSize(TextFile.MaxBytes)}. Use fewer nodes or chunks.");
    }

    private static bool Fits(string text) => Encoding.UTF8.GetByteCount(text) <= TextFile.MaxBytes;

    private static bool IsPlain(string name) => Plain().IsMatch(name) && !Names.Match(name, "null");

    [GeneratedRegex(@"^[A-Za-z0-9][A-Za-z0-9_.-]{0,252}\z")]
    private static partial Regex Plain();

    private static string Write(Itinerary itinerary, string? comment, bool numbered)
    {
        string[] labels = [.. itinerary.Nodes.Select((name, node) => numbered ? $"{node}" : name)];
        List<string> lines =
        [
            .. comment?.ReplaceLineEndings("\n").Split('\n').Select(line => $"# {line}") ?? [],
            $"version: {ItineraryFile.Version}",
            $"name: {Scalar(itinerary.Name)}",
            $"collective: {itinerary.Collective.Name}",
            numbered
                ? string.Join("\n  ", ["nodes:", .. itinerary.Nodes.Select((name, node) => $"{node}: {Scalar(name)}")])
                : $"nodes: [{string.Join(", ", labels)}]",
        ];
        if (itinerary.Collective == Collective.Broadcast)
            lines.Add($"root: {labels[itinerary.Root]}");
        lines.AddRange($"chunks: {itinerary.Chunks}", "steps:");

        string[] vias = [.. itinerary.Hops.Select(hop => hop.Via).OfType<string>().Distinct()];
        bool numbersVias = numbered || !vias.All(IsPlain);
        var viaLabels = vias.Index().ToDictionary(via => via.Item, via => numbersVias ? $"{via.Index}" : via.Item);
        (string dash, string space) = numbered ? ("-", "") : ("  -", " ");
        foreach (Hop hop in itinerary.Hops)
        {
            string route = $"{labels[hop.From]}{space}{(hop.Reduces ? '+' : '-')}>{space}{labels[hop.To]}";
            string via = hop.Via is null ? "" : $" via {viaLabels[hop.Via]}";
            lines.Add($"{dash} {route}{via}: {string.Join(' ', Runs(itinerary, hop, labels))}");
        }

        return string.Join('\n', lines) + '\n';
    }

    /// <summary>A hop's chunks, with neighbours in one block as a range.</summary>
    private static IEnumerable<string> Runs(Itinerary itinerary, Hop hop, string[] labels)
    {
        for (int start = 0, end; start < hop.Chunks.Length; start = end)
        {
            end = start + 1;
            while (end < hop.Chunks.Length && hop.Chunks[end] == hop.Chunks[end - 1] + 1
                && hop.Chunks[end] % itinerary.Chunks > 0)
                end++;

            (int first, int count) = (hop.Chunks[start] % itinerary.Chunks, end - start);
            yield return itinerary.BlockName(hop.Chunks[start], labels)
                + (count == itinerary.Chunks ? "" : count == 1 ? $"/{first}" : $"/{first}-{first + count - 1}");
        }
    }

    private static string Scalar(string text) => IsPlain(text)
        ? text
        : $"\"{string.Concat(text.Select(each => each is '"' or '\\' ? $"\\{each}"
            : char.IsControl(each) || (char.IsWhiteSpace(each) && each != ' ') ? $"\\u{(int)each:x4}"
            : $"{each}"))}\"";
}
