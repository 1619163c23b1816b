using System.Text;
using System.Text.RegularExpressions;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Plans;

/// <summary>Reads the schedule files that plans carry, so that an agent needs no YAML parser.</summary>
/// <remarks>
/// The server rewrites every schedule into a subset of YAML with one key, node or step on each line. A line that is
/// accepted here means the same to a YAML parser.
/// </remarks>
internal static partial class CanonicalSchedule
{
    /// <summary>Enough for the most steps that a schedule can have, each on a line of the greatest length.</summary>
    public const int MaxBytes = 10 << 20;

    /// <summary>Returns null if the file is not in the canonical form.</summary>
    /// <exception cref="InvalidDocumentException">The file has that form, but is no valid schedule.</exception>
    public static CustomSchedule? TryParse(ReadOnlySpan<byte> file)
    {
        List<Problem> problems = [];
        List<(DocumentNode Key, DocumentNode Value)> fields = [], nodes = [];
        List<DocumentNode> steps = [];
        foreach ((int index, string line) in Encoding.UTF8.GetString(file).TrimEnd('\n').Split('\n').Index())
        {
            if (line.StartsWith('#'))
                continue;
            if (Line().Match(line) is not { Success: true, Groups: var parts })
                return null;

            DocumentNode Scalar(Capture text) => new(problems, index + 1) { Scalar = text.Value };
            DocumentNode value = parts["item"].Success
                ? new(problems, index + 1) { Sequence = [.. parts["item"].Captures.Select(Scalar)] }
                : parts["plain"].Success ? Scalar(parts["plain"])
                : parts["quoted"].Success ? new(problems, index + 1) { Scalar = Regex.Unescape(parts["quoted"].Value) }
                : parts["key"].Value == "nodes" ? new(problems, index + 1) { Mapping = nodes }
                : new(problems, index + 1) { Sequence = steps };
            if (parts["step"].Success)
                steps.Add(new(problems, index + 1) { Mapping = [(Scalar(parts["key"]), value)] });
            else
                (parts["node"].Success ? nodes : fields).Add((Scalar(parts["key"]), value));
        }

        CustomSchedule schedule = ScheduleReader.Read(new DocumentNode(problems, line: 1) { Mapping = fields });
        InvalidDocumentException.ThrowIfAny(problems);
        return schedule;
    }

    [GeneratedRegex("""
        ^( (?<key>nodes|steps):
         | ( (?<key>[a-z]+) | (?<node>[ ]{2})(?<key>[0-9]+) | (?<step>([ ]{2})?-[ ])(?<key>\w[\w.+>\x20-]*) ) :[ ]
           ( (?<plain>\w[\w./>\x20-]*)
           | "(?<quoted>([^"\\]|\\["\\]|\\u[0-9a-f]{4})*)"
           | \[(?<item>[\w.-]+)(,[ ](?<item>[\w.-]+))*\] )
         )$
        """, RegexOptions.ExplicitCapture | RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Line();
}
