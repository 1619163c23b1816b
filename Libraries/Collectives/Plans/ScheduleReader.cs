using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Plans;

/// <summary>Turns the parsed document of a schedule file into a schedule, and checks its form.</summary>
internal sealed partial class ScheduleReader
{
    public const int Version = 1;

    private const int MaxNameLength = 64;

    // A search for the nearest name is linear in the nodes, so a file full of wrong names gets only some hints.
    private const int MaxHints = 20;

    private readonly List<string> names = [];
    private readonly Dictionary<string, int> nodeOfLabel = new(StringComparer.OrdinalIgnoreCase);
    private readonly List<Hop> hops = [];
    private Collective collective;
    private int chunks;
    private int? root;
    private int moves;
    private int unknownNodes;
    private int step;

    /// <summary>Problems are reported to the document's nodes, and leave the result incomplete.</summary>
    public static CustomSchedule Read(DocumentNode top) => new ScheduleReader().ReadSchedule(top);

    /// <summary>Explains why a schedule cannot have this name, or returns null if it can.</summary>
    public static string? CheckName(string name) =>
        name.Length is 0 or > MaxNameLength || !char.IsAsciiLetterOrDigit(name[0])
        || !name.All(each => char.IsAsciiLetterOrDigit(each) || each is '-' or '_' or '.')
            ? $"{Names.Quote(name)} cannot name a schedule. Use up to {MaxNameLength} letters, digits, '-', '_' " +
                "and '.', and begin with a letter or digit."
            : Catalogue.All.Any(algorithm => algorithm.HasName(name)) || Offloads.IsName(name)
                ? $"{Names.Quote(name)} is a built-in algorithm. Give the schedule another name."
                : null;

    private static Collective ParseCollective(string text) =>
        Names.ParseCollective(text) is var found && CustomSchedule.Collectives.Contains(found)
            ? found
            : throw new FormatException(CustomSchedule.Unsupported(found));

    [GeneratedRegex(@"^(?<from>[^\s>]+?)\s*(?<sign>[-+])>\s*(?<to>[^\s>]+)(\s+via\s+(?<via>[^\s>]+))?$",
        RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture)]
    private static partial Regex Route();

    [GeneratedRegex(@"^(?<owner>[^/>]+)(>(?<addressee>[^/>]+))?(/(?<first>[0-9]{1,9})(-(?<last>[0-9]{1,9}))?)?$",
        RegexOptions.ExplicitCapture)]
    private static partial Regex ChunkName();

    private CustomSchedule ReadSchedule(DocumentNode top)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "name", "collective", "nodes", "root", "chunks", "steps");
        string? name = fields.Required("name")?.Text();
        if (name is not null && CheckName(name) is { } refusal)
            fields["name"]!.Report(refusal);

        collective = fields.Required("collective")?.As(ParseCollective) ?? default;
        chunks = (int)(fields["chunks"] is { } given
            ? given.As(
                Quantity.ParseInteger, count => count is >= 1 and <= CustomSchedule.MaxChunks,
                $"a block has 1 to {CustomSchedule.MaxChunks} chunks") ?? 0
            : 1);
        DocumentNode? nodes = fields.Required("nodes");
        if (nodes is not null)
            ReadNodes(nodes);
        if (collective == Collective.Broadcast && names.Count > 0)
            root = fields.Required("root")?.Text() is { } label ? Find(label, fields["root"]!) : null;
        else if (collective is not (Collective.Broadcast or 0))
            fields["root"]?.Report($"{collective.Name} has no root. Remove it.");

        // Without a valid collective, chunk count and nodes, every step would seem wrong.
        DocumentNode? steps = names.Count == 1 ? fields["steps"] : fields.Required("steps");
        if (collective != default && chunks > 0 && names.Count > 0)
        {
            foreach (DocumentNode item in steps?.Items ?? [])
                ReadItem(item);
        }

        return new CustomSchedule(name ?? "", collective, [.. names], chunks, [.. hops])
        {
            Root = root ?? 0,
            NodesLine = nodes?.Line ?? 1,
        };
    }

    private void ReadNodes(DocumentNode nodes)
    {
        IReadOnlyList<(DocumentNode Label, DocumentNode Name)> all = nodes.Mapping
            ?? [.. nodes.Items.Select(item => (item, item))];
        if (all.Count is 0 or > CustomSchedule.MaxNodes)
        {
            throw new InvalidDocumentException(
                nodes.Line, $"There are {all.Count} nodes. A schedule has 1 to {CustomSchedule.MaxNodes}.");
        }

        HashSet<string> seen = new(StringComparer.OrdinalIgnoreCase);
        foreach ((DocumentNode key, DocumentNode value) in all)
        {
            if (key.Text() is not { } label || value.Text() is not { } name)
                continue;
            if (label.Any(each => char.IsWhiteSpace(each) || each is ',' or '/' or '>'))
            {
                key.Report(
                    $"Steps cannot name {Names.Quote(label)}, as it has a space, ',', '/' or '>'. " +
                    "Give the nodes labels, as in 'nodes: {a: first host, b: second host}'.");
            }

            if (!seen.Add(name))
                value.Report($"The node {Names.Quote(name)} is listed twice.");
            else if (!nodeOfLabel.TryAdd(label, names.Count))
                key.Report($"The label {Names.Quote(label)} is used twice.");
            else
                names.Add(name);
        }
    }

    private void ReadItem(DocumentNode item)
    {
        if (item.Mapping is not { Count: > 0 })
            item.Report($"Step {++step} must have the form 'FROM -> TO: CHUNKS', with a space after the colon.");
        foreach ((DocumentNode route, DocumentNode chunkList) in item.Mapping ?? [])
        {
            step++;
            ReadStep(route, chunkList);
        }
    }

    private void ReadStep(DocumentNode route, DocumentNode chunkList)
    {
        if (Route().Match(route.Scalar ?? "") is not { Success: true } match)
        {
            route.Report(
                $"Step {step} begins with {Names.Quote(route.Scalar ?? "")}. " +
                "Write 'FROM -> TO: CHUNKS' to copy, or 'FROM +> TO: CHUNKS' to reduce.");
            return;
        }

        int? from = Find(match.Groups["from"].Value, route), to = Find(match.Groups["to"].Value, route);
        bool reduces = match.Groups["sign"].ValueSpan is "+";
        if (from is not null && from == to)
            route.Report($"Step {step} sends from {Names.Quote(names[from.Value])} to itself.");
        if (reduces && !collective.Reduces)
            route.Report($"Step {step} reduces, but {collective.Name} does not. Write '->'.");

        string[] words = [.. chunkList.Items.SelectMany(item =>
            item.Text()?.Split([' ', ',', '\t', '\n'], StringSplitOptions.RemoveEmptyEntries) ?? [])];
        if (words is [])
            route.Report($"Step {step} carries nothing. Name its chunks after the colon.");
        ImmutableArray<int> carried = [.. words.SelectMany(word => ReadChunks(word, route))];
        if (carried.Length > 1 && carried.Distinct().Count() < carried.Length)
            route.Report($"Step {step} names a chunk twice.");

        hops.Add(new Hop(from ?? 0, to ?? 0, carried)
        {
            Reduces = reduces,
            Via = match.Groups["via"] is { Success: true } via ? via.Value : null,
            Line = route.Line,
        });
    }

    private IEnumerable<int> ReadChunks(string word, DocumentNode at)
    {
        Match match = ChunkName().Match(word);
        bool isExchange = collective == Collective.AllToAll;
        if (!match.Success || match.Groups["addressee"].Success != isExchange)
        {
            string block = isExchange ? "FROM>TO" : "NODE";
            at.Report($"In step {step}, {Names.Quote(word)} is no chunk. Write {block}, {block}/2 or {block}/0-3.");
            return [];
        }

        int? Number(string group) =>
            int.TryParse(match.Groups[group].ValueSpan, CultureInfo.InvariantCulture, out int number) ? number : null;
        int first = Number("first") ?? 0, last = Number("last") ?? Number("first") ?? chunks - 1;
        int? owner = Find(match.Groups["owner"].Value, at);
        int? destination = isExchange ? Find(match.Groups["addressee"].Value, at) : null;
        string? fault = first > last || last >= chunks ? $"a block's chunks run from 0 to {chunks - 1}"
            : owner is not null && owner == destination ? "a node's block for itself does not travel"
            : owner is not null && root is not null && owner != root ? "only the root has a block in a broadcast"
            : null;
        if (fault is not null)
        {
            at.Report($"Step {step} cannot carry {Names.Quote(word)}: {fault}.");
            return [];
        }

        if ((moves += last - first + 1) > CustomSchedule.MaxMoves)
        {
            throw new InvalidDocumentException(
                at.Line,
                $"By step {step}, chunks are sent over {CustomSchedule.MaxMoves:N0} times, which is the limit.");
        }

        int? index = isExchange ? (owner * names.Count) + destination : collective == Collective.Broadcast ? 0 : owner;
        return index is null ? [] : Enumerable.Range((index.Value * chunks) + first, last - first + 1);
    }

    private int? Find(string label, DocumentNode at)
    {
        if (nodeOfLabel.TryGetValue(label, out int node))
            return node;
        string hint = ++unknownNodes <= MaxHints ? Suggestion.Hint(label, nodeOfLabel.Keys) : "Add it to 'nodes'.";
        at.Report($"There is no node {Names.Quote(label)}{(step > 0 ? $", which step {step} names" : "")}. {hint}");
        return null;
    }
}
