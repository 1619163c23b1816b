using System.Text;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Topologies;

namespace Tutti.Collectives.Tests.Itineraries;

/// <summary>Networks to synthesize for.</summary>
internal static class Terrains
{
    public static Terrain Example(string file) => Terrain.Of(
        TopologyFile.Parse(File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "examples", "topologies", file))));

    public static Terrain Parse(string text) => Terrain.Of(TopologyFile.Parse(Encoding.UTF8.GetBytes(text)));

    public static Terrain Of(int hosts, IEnumerable<Link> links, int switches = 0) => Terrain.Of(new Topology(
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
