using System.Text.RegularExpressions;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace Tutti.Planning.Documents;

/// <summary>Reads a YAML or JSON file, and reports all its problems together.</summary>
internal sealed partial class YamlReader
{
    public const int MaxDepth = 32;

    /// <summary>An alias counts as all the values that it stands for.</summary>
    public const int MaxValues = 500_000;

    private readonly string text;
    private readonly Parser parser;
    private readonly List<Problem> problems = [];
    private readonly Dictionary<AnchorName, (DocumentNode Node, int Values)> anchors = [];
    private int values;

    private YamlReader(string text) => (this.text, parser) = (text, new Parser(new StringReader(text)));

    /// <summary>The first line that is indented with a tab, or 0.</summary>
    private int LineOfTab => Array.FindIndex(text.Split('\n'), line => line.TrimStart(' ').StartsWith('\t')) + 1;

    /// <summary>Parses a file, and lets <paramref name="interpret"/> turn its top node into a value.</summary>
    /// <exception cref="InvalidDocumentException">The syntax is wrong, or any node was given a problem.</exception>
    public static T Read<T>(ReadOnlySpan<byte> bytes, Func<DocumentNode, T> interpret)
    {
        string text = TextFile.Decode(bytes);
        if (string.IsNullOrWhiteSpace(text))
            throw new InvalidDocumentException(1, "The file is empty.");

        var reader = new YamlReader(Preprocess(text));
        T result = interpret(reader.ReadTop());
        InvalidDocumentException.ThrowIfAny(reader.problems);
        return result;
    }

    /// <summary>Removes code fences, // comments and spaces that YAML forbids, but keeps all line numbers.</summary>
    private static string Preprocess(string text)
    {
        text = FenceOrComment().Replace(text.Replace('\u00a0', ' '), "");
        return text.AsSpan().TrimStart() is ['{', ..] ? text.Replace('\t', ' ') : text;
    }

    [GeneratedRegex(@"^(```\w*[ \t]*|[ \t]*//.*)$", RegexOptions.Multiline)]
    private static partial Regex FenceOrComment();

    private DocumentNode ReadTop()
    {
        try
        {
            DocumentNode? top = null;
            parser.Consume<StreamStart>();
            while (parser.TryConsume<DocumentStart>(out _))
            {
                DocumentNode next = ReadNode(depth: 0);
                parser.Consume<DocumentEnd>();
                if (top is null or { IsEmpty: true })
                    top = next;
                else if (!next.IsEmpty)
                    next.Report("A second document begins here. Join the two, or keep one.");
            }

            return top ?? new DocumentNode(problems, line: 1);
        }
        catch (YamlException error) when (error.Message.Contains(" tab", StringComparison.Ordinal) && LineOfTab > 0)
        {
            // The scanner blames the line on which the enclosing mapping began.
            throw NotYaml(LineOfTab, "Indent with spaces, not tabs.");
        }
        catch (YamlException error)
        {
            throw NotYaml(Math.Max(error.Start.Line, error.End.Line), error.Message);
        }
        catch (Exception error) when (error is InvalidOperationException or ArgumentException)
        {
            // The scanner gives up in these ways on some unclosed brackets and bad escapes.
            throw NotYaml(parser.Current?.End.Line ?? 1, "Check the brackets and quotes from here on.");
        }
    }

    private static InvalidDocumentException NotYaml(long line, string why) =>
        new((int)line, $"This is not valid YAML or JSON. {why}");

    private DocumentNode ReadNode(int depth)
    {
        ParsingEvent start = parser.Consume<ParsingEvent>();
        int line = (int)start.Start.Line, before = values++;
        if (depth > MaxDepth)
            throw new InvalidDocumentException(line, $"Values are nested more than {MaxDepth} deep.");

        DocumentNode node = start switch
        {
            AnchorAlias alias => Expand(alias, line),
            Scalar { Style: ScalarStyle.Plain, Value: "" or "~" or "null" or "Null" or "NULL" } => new(problems, line),
            Scalar scalar => new(problems, line) { Scalar = scalar.Value.Trim() },
            SequenceStart => new(problems, line) { Sequence = ReadUntil<SequenceEnd>(depth) },
            _ => new(problems, line)
            {
                Mapping = [.. ReadUntil<MappingEnd>(depth).Chunk(2).Select(two => (two[0], two[1]))],
            },
        };
        if (values > MaxValues)
            throw new InvalidDocumentException(line, $"The file holds over {MaxValues} values, aliases expanded.");
        if (start is NodeEvent { Anchor.IsEmpty: false } anchored)
            anchors[anchored.Anchor] = (node, values - before);
        return node;
    }

    private List<DocumentNode> ReadUntil<TEnd>(int depth)
        where TEnd : ParsingEvent
    {
        List<DocumentNode> nodes = [];
        while (!parser.TryConsume<TEnd>(out _))
            nodes.Add(ReadNode(depth + 1));
        return nodes;
    }

    private DocumentNode Expand(AnchorAlias alias, int line)
    {
        if (!anchors.TryGetValue(alias.Value, out (DocumentNode Node, int Values) anchor))
        {
            throw new InvalidDocumentException(
                line,
                $"{Names.Quote($"*{alias.Value}")} refers to no earlier anchor. If it is text, put it in quotes.");
        }

        values += anchor.Values;
        return anchor.Node;
    }
}
