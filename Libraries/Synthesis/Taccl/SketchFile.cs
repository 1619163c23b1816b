using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Text;

namespace Tutti.Synthesis.Taccl;

/// <summary>Reads a sketch for a network from YAML or JSON.</summary>
internal sealed class SketchFile
{
    public const int Version = 1;

    // A search for the nearest name is linear in the nodes, so a file full of wrong names gets only some hints.
    private const int MostHints = 20;

    private readonly Terrain terrain;
    private readonly Dictionary<string, int> nodeOfName = new(StringComparer.OrdinalIgnoreCase);
    private readonly HashSet<(int From, int To)> neighbours;
    private int faults;

    private SketchFile(Terrain terrain)
    {
        this.terrain = terrain;
        neighbours = [.. terrain.Ways.Ways.Select(way => (way.From, way.To))];
        foreach ((int node, string name) in terrain.Nodes.Index())
            nodeOfName[name] = node;
    }

    /// <exception cref="InvalidDocumentException">With every problem of the file.</exception>
    public static Sketch Parse(ReadOnlySpan<byte> bytes, Terrain terrain) =>
        Document.Read(bytes, new SketchFile(terrain).Read);

    private Sketch Read(Node top)
    {
        top.RequireVersionAtMost(Version);
        Fields fields = top.Fields("version", "links", "avoid", "symmetry");
        HashSet<(int From, int To)> used =
            fields["links"] is { } links ? [.. links.Items.SelectMany(ReadPairs)] : [.. neighbours];
        used.ExceptWith(fields["avoid"]?.Items.SelectMany(ReadPairs) ?? []);
        Roadmap map = terrain.Ways.Where(way => used.Contains((way.From, way.To)));
        int[] images = ReadSymmetry(fields["symmetry"]);

        // After another fault, these would only mislead.
        if (faults == 0)
        {
            RequireConnected(map, fields["links"] ?? fields["avoid"] ?? top);
            foreach (Way way in map.Ways.Where(way => !used.Contains((images[way.From], images[way.To]))))
            {
                fields["symmetry"]!.Report(
                    $"The symmetry maps the link from {Name(way.From)} to {Name(way.To)} onto one from " +
                    $"{Name(images[way.From])} to {Name(images[way.To])}, which the sketch does not have.");
            }
        }

        return new Sketch(map, [.. images]);
    }

    private void RequireConnected(Roadmap map, Node at)
    {
        try
        {
            terrain.RequireConnected(map, "Let the sketch use more links.");
        }
        catch (PlanningException error)
        {
            at.Report(error.Message);
        }
    }

    private (int From, int To)[] ReadPairs(Node item)
    {
        Fields fields = item.Fields("from", "to", "oneWay");
        int[] senders = ReadNodes(fields.Required("from")), receivers = ReadNodes(fields.Required("to"));
        bool oneWay = fields["oneWay"]?.Flag() ?? false;
        (int, int)[] pairs = [.. senders.Distinct().SelectMany(from => receivers.Distinct()
            .SelectMany(to => oneWay ? [(from, to)] : new[] { (from, to), (to, from) })).Where(neighbours.Contains)];
        if (pairs is [])
            faults++;
        if (pairs is [] && senders is [int sender, ..] && receivers is [int receiver, ..])
            item.Report($"No link leads from {Name(sender)} to {Name(receiver)}, directly or through switches.");
        else if (fields["from"]?.Items is [] || fields["to"]?.Items is [])
            item.Report("Name at least one host at each end.");
        return pairs;
    }

    private int[] ReadSymmetry(Node? cycles)
    {
        int[] images = [.. Enumerable.Range(0, terrain.Nodes.Length)];
        HashSet<int> moved = [];
        foreach (Node item in cycles?.Items ?? [])
        {
            if (item.Sequence is null)
                Report(item, "A symmetry is a list of cycles, such as [[a, b], [c, d]].");
            int[] cycle = ReadNodes(item);
            foreach ((int place, int node) in cycle.Index())
            {
                images[node] = cycle[(place + 1) % cycle.Length];
                if (!moved.Add(node))
                    Report(item, $"The symmetry names {Name(node)} twice. A host has one image.");
            }
        }

        return images;
    }

    private int[] ReadNodes(Node? list) => [.. list?.Items.Select(Find).OfType<int>() ?? []];

    private int? Find(Node item)
    {
        string? name = item.Text();
        if (name is not null && nodeOfName.TryGetValue(name, out int node))
            return node;
        if (++faults <= MostHints && name is not null)
            item.Report($"There is no host {Names.Quote(name)}. {Suggestion.Hint(name, terrain.Nodes)}");
        else if (name is not null)
            item.Report($"There is no host {Names.Quote(name)}.");
        return null;
    }

    private void Report(Node at, string message)
    {
        faults++;
        at.Report(message);
    }

    private string Name(int node) => Names.Quote(terrain.Nodes[node]);
}
