using Tutti.Planning.Documents;

namespace Tutti.Planning.Topologies;

/// <summary>Reads a topology from YAML or JSON.</summary>
internal sealed class TopologyFile
{
    public const int Version = 1;
    public const int MaxNodes = 8192;

    // A search for the nearest name is linear in the nodes, so a file full of wrong names gets only some hints.
    private const int MaxHints = 20;

    private readonly List<NetworkNode> nodes = [];
    private readonly List<DocumentNode> declarations = [];
    private readonly Dictionary<string, int> indexOfName = new(StringComparer.OrdinalIgnoreCase);
    private readonly List<Link> links = [];
    private readonly Dictionary<(int From, int To), int> lineOfLink = [];
    private int unknownEnds;

    /// <exception cref="InvalidDocumentException">The file is invalid. The exception lists every problem.</exception>
    public static Topology Parse(ReadOnlySpan<byte> bytes) => YamlReader.Read(bytes, new TopologyFile().Read);

    private Topology Read(DocumentNode top)
    {
        top.RequireVersionAtMost(Version);
        DocumentFields fields = top.Fields("version", "nodes", "links", "relay");
        DocumentNode? nodeList = fields.Required("nodes");
        if (nodeList?.Items.Count > MaxNodes)
            throw new InvalidDocumentException(nodeList.Line, $"There are over {MaxNodes} nodes, which is the limit.");

        foreach (DocumentNode node in nodeList?.Items ?? [])
            ReadNode(node);
        foreach (DocumentNode link in fields["links"]?.Items ?? [])
            ReadLink(link);

        var topology = new Topology([.. nodes], [.. links]) { NeedsRelays = fields["relay"]?.Flag() ?? false };
        if (topology.Hosts.IsEmpty)
            nodeList?.Report("There is no host. List at least one node that is not a switch.");
        else if (unknownEnds == 0)
            CheckRoutes(topology);
        return topology;
    }

    private void ReadNode(DocumentNode node)
    {
        DocumentFields? fields = node.Scalar is null ? node.Fields("name", "kind") : null;
        bool isSwitch = fields?["kind"]?.As(IsSwitch) ?? false;
        if ((fields is null ? node : fields.Required("name"))?.Text() is not { } name)
            return;

        if (indexOfName.TryAdd(name, nodes.Count))
        {
            nodes.Add(new NetworkNode(name, isSwitch));
            declarations.Add(node);
        }
        else
        {
            node.Report($"The node {Names.Quote(name)} is already on line {declarations[indexOfName[name]].Line}.");
        }
    }

    private static bool IsSwitch(string kind) => Names.Normalize(kind) switch
    {
        "switch" => true,
        "host" => false,
        _ => throw new FormatException(
            $"Unknown kind {Names.Quote(kind)}. {Suggestion.Hint(kind, ["host", "switch"])}"),
    };

    private void ReadLink(DocumentNode node)
    {
        DocumentFields fields = node.Fields("from", "to", "bandwidth", "latency", "overhead", "oneWay");
        int? from = FindEnd(fields.Required("from")), to = FindEnd(fields.Required("to"));
        double? rate = fields.Required("bandwidth")?.As(Quantity.ParseRate, each => each >= 1, "the least is 1 B/s");
        double? latency = fields.Required("latency")?.As(Quantity.ParseDuration);
        double overhead = fields["overhead"]?.As(Quantity.ParseDuration) ?? 0;
        bool oneWay = fields["oneWay"]?.Flag() ?? false;
        if (from is null || to is null)
            return;
        if (from == to)
        {
            node.Report($"The link joins {Names.Quote(nodes[from.Value].Name)} to itself.");
            return;
        }

        // A link with a bad speed still counts, so that its ends are not also reported as cut off.
        var link = new Link(from.Value, to.Value, rate ?? 1, latency ?? 0) { Overhead = overhead };
        if (TryAdd(link, node) && !oneWay)
            TryAdd(link.Reversed(), node);
    }

    private bool TryAdd(Link link, DocumentNode node)
    {
        if (lineOfLink.TryAdd((link.From, link.To), node.Line))
        {
            links.Add(link);
            return true;
        }

        node.Report(
            $"Line {lineOfLink[(link.From, link.To)]} already links {Names.Quote(nodes[link.From].Name)} to " +
            $"{Names.Quote(nodes[link.To].Name)}. A link works both ways unless it has 'oneWay: true'.");
        return false;
    }

    private int? FindEnd(DocumentNode? end)
    {
        string? name = end?.Text();
        if (name is not null && indexOfName.TryGetValue(name, out int index))
            return index;

        unknownEnds++;
        if (name is not null)
        {
            string hint = unknownEnds <= MaxHints ? Suggestion.Hint(name, indexOfName.Keys) : "Add it to 'nodes'.";
            end!.Report($"There is no node {Names.Quote(name)}. {hint}");
        }

        return null;
    }

    private void CheckRoutes(Topology topology)
    {
        var reversed = new Topology(topology.Nodes, [.. links.Select(link => link.Reversed())]);
        int hub = topology.Hosts.FirstOrDefault(host => topology.LinksFrom(host).Any(), topology.Hosts[0]);
        foreach (int host in topology.Hosts.Where(host => !topology.Reaches(hub, host) || !reversed.Reaches(hub, host)))
        {
            (int from, int to) = topology.Reaches(hub, host) ? (host, hub) : (hub, host);
            declarations[host].Report(
                $"No route leads from {Names.Quote(nodes[from].Name)} to {Names.Quote(nodes[to].Name)}. Add a link.");
        }
    }
}
