using System.Collections.Immutable;
using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;

namespace Tutti.Collectives.Itineraries;

/// <summary>Reads a schedule file, in YAML or JSON.</summary>
internal sealed partial class ItineraryFile
{
    public const int Version = 1;

    // A search for the nearest name is linear in the nodes, so a file full of wrong names gets only some hints.
    private const int MostHints = 20;

    private readonly List<string> names = [];
    private readonly Dictionary<string, int> nodeOfLabel = new(StringComparer.OrdinalIgnoreCase);
    private readonly List<Hop> hops = [];
    private Collective collective;
    private int chunks;
    private int? root;
    private int moves;
    private int unknownNodes;
    private int step;

    /// <summary>Reads a file without proving it.</summary>
    /// <exception cref="InvalidDocumentException">With every problem of its form.</exception>
    public static Itinerary Parse(ReadOnlySpan<byte> bytes) => Document.Read(bytes, new ItineraryFile().Read);

    /// <exception cref="InvalidDocumentException">The file is malformed, or its schedule is wrong.</exception>
    public static Itinerary ParseAndProve(ReadOnlySpan<byte> bytes)
    {
        Itinerary itinerary = Parse(bytes);
        InvalidDocumentException.ThrowIfAny(ItineraryProof.Of(itinerary).Problems);
        return itinerary;
    }

    /// <inheritdoc cref="ItineraryWriter.Write(Itinerary, string)"/>
    public static string Write(Itinerary itinerary, string? comment = null) =>
        ItineraryWriter.Write(itinerary, comment);

    private static Collective ParseCollective(string text) =>
        !Names.TryParseCollective(text, out Collective found) ? throw new FormatException(Names.UnknownCollective(text))
        : Itinerary.Collectives.Contains(found) ? found
        : throw new FormatException(Itinerary.Unsupported(found));

    [GeneratedRegex(@"^(?<from>[^\s>]+?)\s*(?<sign>[-+])>\s*(?<to>[^\s>]+)(\s+via\s+(?<via>[^\s>]+))?$",
        RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture)]
    private static partial Regex Route();

    [GeneratedRegex(@"^(?<owner>[^/>]+)(>(?<addressee>[^/>]+))?(/(?<first>[0-9]{1,9})(-(?<last>[0-9]{1,9}))?)?$",
        RegexOptions.ExplicitCapture)]
    private static partial Regex ChunkName();

    private Itinerary Read(Node top)
    {
        top.RequireVersionAtMost(Version);
        Fields fields = top.Fields("version", "name", "collective", "nodes", "root", "chunks", "steps");
        string? name = fields.Required("name")?.Text();
        if (name is not null && Itinerary.CheckName(name) is { } refusal)
            fields["name"]!.Report(refusal);

        collective = fields.Required("collective")?.As(ParseCollective) ?? default;
        chunks = (int)(fields["chunks"] is { } given
            ? given.As(
                Quantity.ParseInteger, count => count is >= 1 and <= Itinerary.MaxChunks,
                $"a block has 1 to {Itinerary.MaxChunks} chunks") ?? 0
            : 1);
        Node? nodes = fields.Required("nodes");
        if (nodes is not null)
            ReadNodes(nodes);
        if (collective == Collective.Broadcast && names.Count > 0)
            root = fields.Required("root")?.Text() is { } label ? Find(label, fields["root"]!) : null;
        else if (collective is not (Collective.Broadcast or 0))
            fields["root"]?.Report($"{collective.Name} has no root. Remove it.");

        // Without these, every step would seem wrong.
        Node? steps = names.Count == 1 ? fields["steps"] : fields.Required("steps");
        if (collective != default && chunks > 0 && names.Count > 0)
        {
            foreach (Node item in steps?.Items ?? [])
                ReadItem(item);
        }

        return new Itinerary(name ?? "", collective, [.. names], chunks, [.. hops])
        {
            Root = root ?? 0,
            NodesLine = nodes?.Line ?? 1,
        };
    }

    private void ReadNodes(Node nodes)
    {
        IReadOnlyList<(Node Label, Node Name)> all = nodes.Mapping ?? [.. nodes.Items.Select(item => (item, item))];
        if (all.Count is 0 or > Itinerary.MaxNodes)
        {
            throw new InvalidDocumentException(
                nodes.Line, $"There are {all.Count} nodes. A schedule has 1 to {Itinerary.MaxNodes}.");
        }

        HashSet<string> seen = new(StringComparer.OrdinalIgnoreCase);
        foreach ((Node key, Node value) in all)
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

    private void ReadItem(Node item)
    {
        if (item.Mapping is not { Count: > 0 })
            item.Report($"Step {++step} must have the form 'FROM -> TO: CHUNKS', with a space after the colon.");
        foreach ((Node route, Node cargo) in item.Mapping ?? [])
        {
            step++;
            ReadStep(route, cargo);
        }
    }

    private void ReadStep(Node route, Node cargo)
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

        string[] words = [.. cargo.Items.SelectMany(item =>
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

    private IEnumerable<int> ReadChunks(string word, Node at)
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
        int? addressee = isExchange ? Find(match.Groups["addressee"].Value, at) : null;
        string? fault = first > last || last >= chunks ? $"a block's chunks run from 0 to {chunks - 1}"
            : owner is not null && owner == addressee ? "a node's block for itself does not travel"
            : owner is not null && root is not null && owner != root ? "only the root has a block in a broadcast"
            : null;
        if (fault is not null)
        {
            at.Report($"Step {step} cannot carry {Names.Quote(word)}: {fault}.");
            return [];
        }

        if ((moves += last - first + 1) > Itinerary.MaxMoves)
        {
            throw new InvalidDocumentException(
                at.Line, $"By step {step}, chunks are sent over {Itinerary.MaxMoves:N0} times, which is the limit.");
        }

        int? index = isExchange ? (owner * names.Count) + addressee : collective == Collective.Broadcast ? 0 : owner;
        return index is null ? [] : Enumerable.Range((index.Value * chunks) + first, last - first + 1);
    }

    private int? Find(string label, Node at)
    {
        if (nodeOfLabel.TryGetValue(label, out int node))
            return node;
        string hint = ++unknownNodes <= MostHints ? Suggestion.Hint(label, nodeOfLabel.Keys) : "Add it to 'nodes'.";
        at.Report($"There is no node {Names.Quote(label)}{(step > 0 ? $", which step {step} names" : "")}. {hint}");
        return null;
    }
}
