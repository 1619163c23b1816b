using System.Text.RegularExpressions;
using Tutti.Collectives.Text;
using Tutti.Planning.Documents;
using Tutti.Planning.Simulation;

namespace Tutti.Simulation;

/// <summary>Reads one byte count for each rank: one to a line, all on one line, or as a JSON array.</summary>
internal static partial class CountsFile
{
    private const string Remedy =
        "Write plain digits, and nothing but the counts: one to a line, all on one line, or as a JSON array.";

    /// <exception cref="InvalidDocumentException">The file is invalid. The exception lists every problem.</exception>
    public static long[] Parse(ReadOnlySpan<byte> bytes)
    {
        string text = Comment().Replace(TextFile.Decode(bytes), "");
        List<Problem> problems = [];
        List<long> counts = [];
        List<Gap> gaps = [];
        int line = 1, end = 0;
        foreach (Match match in Item().Matches(text))
        {
            string before = text[end..match.Index], item = match.Value.Trim('"');
            (line, end) = (line + before.AsSpan().Count('\n'), match.Index + match.Length);
            if (counts.Count > 0)
                gaps.Add(new Gap(before, line, item));

            var node = new DocumentNode(problems, line) { Scalar = item };
            if (item is ['0', >= '0' and <= '9', ..])
                node.Report($"{Names.Quote(item)} may be part of a number with separators. Write plain digits.");
            counts.Add(
                node.As(Quantity.ParseSize, count => count <= SimulatedCall.MaxBytes, "the most is 1 TiB") ?? 0);
        }

        if (counts.Count == 0)
            problems.Add(new Problem(1, "There is no count. Give one for each rank."));
        if (Ambiguity(gaps, isArray: text.AsSpan().TrimStart() is ['[', ..]) is { } doubt
            && !problems.Exists(problem => problem.Line == doubt.Line))
            problems.Add(doubt);
        InvalidDocumentException.ThrowIfAny(problems);
        return [.. counts];
    }

    /// <summary>Finds the first sign that the text between two numbers does not separate two ranks.</summary>
    private static Problem? Ambiguity(List<Gap> gaps, bool isArray)
    {
        if (gaps.Find(gap => gap.Text.AsSpan().ContainsAny('[', ']')) is { } nested)
            return new(nested.Line, $"There is more than one array. {Remedy}");
        if (gaps.Find(gap => gap.Text.Count(each => each is ',' or ';') > 1 && !gap.EndsLine) is { } empty)
            return new(empty.Line, "A value is missing. Write 0 for a rank that has no data.");
        if (gaps.Find(gap => !gap.EndsLine) is not { } first)
            return null;
        if (!isArray && gaps.Exists(gap => gap.EndsLine))
        {
            return new(
                first.Line,
                "This line is ambiguous: it could be several counts, one number with separators, or a table's row. " +
                Remedy);
        }

        // In "1,500, 2,500" only the spaces tell the two uses of the comma apart.
        Gap? odd = gaps.Find(gap => gap.Mark != first.Mark) ?? (gaps.Exists(gap => gap.Text != "," && !gap.EndsLine)
            ? gaps.Find(gap => gap.Text == "," && EndOfNumber().IsMatch(gap.Next))
            : null);
        return odd is null
            ? null
            : new(odd.Line, $"The separators are mixed, which is ambiguous: some could be part of a number. {Remedy}");
    }

    // A spreadsheet's error, such as #N/A or #DIV/0!, stands where a count should, and is no comment.
    [GeneratedRegex(@"#(?!N/A|[A-Z/0]+[!?]).*")]
    private static partial Regex Comment();

    // A space separates counts, unless a unit follows it.
    [GeneratedRegex(@"""[^""\n]*""|[^,;\[\]"" \t\n]+([ \t]+\p{L}+)?")]
    private static partial Regex Item();

    [GeneratedRegex(@"^([0-9]{3}(?![0-9])|[0-9]+\s*\p{L})")]
    private static partial Regex EndOfNumber();

    /// <summary>The text between two items, with the line and the text of the second.</summary>
    private sealed record Gap(string Text, int Line, string Next)
    {
        public bool EndsLine => Text.Contains('\n', StringComparison.Ordinal);

        public string Mark => Text.Trim() is "" && Text.Contains('\t', StringComparison.Ordinal) ? "\t" : Text.Trim();
    }
}
