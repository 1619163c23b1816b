using Tutti.Collectives.Text;

namespace Tutti.Collectives.Simulation;

/// <summary>Reads one byte count for each rank: on lines, between commas or spaces, or as a JSON array.</summary>
internal static class CountsFile
{
    /// <exception cref="InvalidDocumentException">With every problem of the file.</exception>
    public static long[] Parse(ReadOnlySpan<byte> bytes)
    {
        List<Problem> problems = [];
        List<long> counts = [];
        foreach ((int index, string line) in TextFile.Decode(bytes).Split('\n').Index())
        {
            foreach (string item in Items(line.Split('#')[0]))
            {
                var node = new Node(problems, index + 1) { Scalar = item };
                if (item is ['0', >= '0' and <= '9', ..])
                    node.Report($"{Names.Quote(item)} may be part of a number with separators. Write plain digits.");
                counts.Add(
                    node.As(Quantity.ParseSize, count => count <= SimulatedCall.MaxBytes, "the most is 1 TiB") ?? 0);
            }
        }

        if (counts.Count == 0)
            problems.Add(new Problem(1, "There is no count. Give one for each rank."));
        InvalidDocumentException.ThrowIfAny(problems);
        return [.. counts];
    }

    // A space separates counts, unless a unit follows it.
    private static List<string> Items(string line)
    {
        List<string> items = [];
        foreach (string word in line.Split([',', ';', '[', ']', '"', ' ', '\t'], StringSplitOptions.RemoveEmptyEntries))
        {
            if (char.IsLetter(word[0]) && items.Count > 0)
                items[^1] += $" {word}";
            else
                items.Add(word);
        }

        return items;
    }
}
