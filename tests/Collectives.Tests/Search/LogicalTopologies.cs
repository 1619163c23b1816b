using System.Text;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;

namespace Tutti.Collectives.Tests.Search;

/// <summary>Networks to synthesize for.</summary>
internal static class LogicalTopologies
{
    public static LogicalTopology Example(string file) => LogicalTopology.Of(
        TopologyFile.Parse(File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "examples", "topologies", file))));

    public static LogicalTopology Parse(string text) =>
        LogicalTopology.Of(TopologyFile.Parse(Encoding.UTF8.GetBytes(text)));

    public static LogicalTopology Of(int hosts, IEnumerable<Link> links, int switches = 0) =>
        LogicalTopology.Of(new Topology(
            [.. Enumerable.Range(0, hosts + switches).Select(node => new NetworkNode($"n{node}", node >= hosts))],
            [.. links]));

    /// <summary>A one-way ring, so that all is connected, and some more one-way links.</summary>
    public static Link[] RandomLinks(int nodes, Random random, double density, Func<int, int, Link> link) =>
    [
        .. from source in Enumerable.Range(0, nodes)
           from target in Enumerable.Range(0, nodes)
           where source != target && (target == (source + 1) % nodes || random.NextDouble() < density)
           select link(source, target),
    ];
}
