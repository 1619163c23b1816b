using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Documents;
using Tutti.Planning.Search;

namespace Tutti.Synthesis.Taccl;

/// <summary>Reads a sketch for a network from YAML or JSON.</summary>
internal sealed class SketchFile
{
    public const int Version = 1;

    // A search for the nearest name is linear in the nodes, so a file full of wrong names gets only some hints.
    private const int MaxHints = 20;

    private readonly LogicalTopology topology;
    private readonly Dictionary<string, int> nodeOfName = new(StringComparer.OrdinalIgnoreCase);
    private readonly HashSet<(int From, int To)> neighbours;
    private int faults;

    private SketchFile(LogicalTopology topology)
    {
        this.topology = topology;
        neighbours = [.. topology.NeighborGraph.Edges.Select(edge => (edge.From, edge.To))];
        foreach ((int node, string name) in topology.Nodes.Index())
            nodeOfName[name] = node;
    }

    /// <exception cref="InvalidDocumentException">The file is invalid. The exception lists every problem.</exception>
    public static Sketch Parse(ReadOnlySpan<byte> bytes, LogicalTopology topology) =>
        YamlReader.Read(bytes, new SketchFile(topology).Read);

    private Sketch Read(DocumentNode top)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "links", "avoid", "symmetry");
        HashSet<(int From, int To)> used =
            fields["links"] is { } links ? [.. links.Items.SelectMany(ReadPairs)] : [.. neighbours];
        used.ExceptWith(fields["avoid"]?.Items.SelectMany(ReadPairs) ?? []);
        RankGraph graph = topology.NeighborGraph.Where(edge => used.Contains((edge.From, edge.To)));
        int[] images = ReadSymmetry(fields["symmetry"]);

        // After another problem, these checks would only mislead.
        if (faults == 0)
        {
            RequireConnected(graph, fields["links"] ?? fields["avoid"] ?? top);
            foreach (Edge edge in graph.Edges.Where(edge => !used.Contains((images[edge.From], images[edge.To]))))
            {
                fields["symmetry"]!.Report(
                    $"The symmetry maps the link from {Name(edge.From)} to {Name(edge.To)} onto one from " +
                    $"{Name(images[edge.From])} to {Name(images[edge.To])}, which the sketch does not have.");
            }
        }

        return new Sketch(graph, [.. images]);
    }

    private void RequireConnected(RankGraph graph, DocumentNode at)
    {
        try
        {
            topology.RequireConnected(graph, "Let the sketch use more links.");
        }
        catch (PlanningException error)
        {
            at.Report(error.Message);
        }
    }

    private (int From, int To)[] ReadPairs(DocumentNode item)
    {
        DocumentFields fields = item.Fields("from", "to", "oneWay");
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

    private int[] ReadSymmetry(DocumentNode? cycles)
    {
        int[] images = [.. Enumerable.Range(0, topology.Nodes.Length)];
        HashSet<int> moved = [];
        foreach (DocumentNode item in cycles?.Items ?? [])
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

    private int[] ReadNodes(DocumentNode? list) => [.. list?.Items.Select(Find).OfType<int>() ?? []];

    private int? Find(DocumentNode item)
    {
        string? name = item.Text();
        if (name is not null && nodeOfName.TryGetValue(name, out int node))
            return node;
        if (++faults <= MaxHints && name is not null)
            item.Report($"There is no host {Names.Quote(name)}. {Suggestion.Hint(name, topology.Nodes)}");
        else if (name is not null)
            item.Report($"There is no host {Names.Quote(name)}.");
        return null;
    }

    private void Report(DocumentNode at, string message)
    {
        faults++;
        at.Report(message);
    }

    private string Name(int node) => Names.Quote(topology.Nodes[node]);
}
