using System.Text;
using Tutti.Collectives.Text;
using Tutti.Planning.Topologies;

namespace Tutti.Collectives.Tests.Topologies;

/// <summary>Networks and files for tests. Rank i is on the agent "host{i}", and racks take turns.</summary>
internal static class Networks
{
    public static string Examples { get; } = Path.Combine(AppContext.BaseDirectory, "examples");

    public static Topology TwoRacks { get; } =
        TopologyFile.Parse(File.ReadAllBytes(Path.Combine(Examples, "topologies", "two-racks.yaml")));

    public static string[] Hosts(int count) => [.. Enumerable.Range(0, count).Select(host => $"host{host}")];

    public static AgentSite[] Agents(int count, int racks = 1) => [.. Hosts(count).Select((name, host) =>
        new AgentSite(name, name) { Labels = new Dictionary<string, string> { ["rack"] = $"r{host % racks}" } })];

    public static RankNetwork Labelled(int ranks, int racks = 1) =>
        new NetworkModel(Agents(ranks, racks)).Among(Hosts(ranks));

    /// <summary>Probes unlabelled agents, between which a function gives the rate.</summary>
    public static (RankNetwork Network, int Probes) Probed(int ranks, Func<int, int, double> rate)
    {
        string[] hosts = Hosts(ranks);
        var planner = new ProbePlanner(hosts);
        int probes = 0;
        while (planner.NextRound() is [_, ..] round)
        {
            probes += round.Count;
            foreach ((string from, string to) in round)
                planner.Record(new(from, to, 100e-6, rate(Array.IndexOf(hosts, from), Array.IndexOf(hosts, to))));
        }

        return (new NetworkModel(Agents(ranks), measurements: planner.Results).Among(hosts), probes);
    }

    public static byte[] Utf8(string text) => Encoding.UTF8.GetBytes(text);

    /// <summary>
    /// Checks that a file is refused with exactly these problems, each given by its line and some words.
    /// </summary>
    public static void AssertRefused(Func<object> parse, params (int Line, string Words)[] expected) =>
        Assert.Collection(
            Assert.Throws<InvalidDocumentException>(parse).Problems,
            [.. expected.Select(each => (Action<Problem>)(problem =>
            {
                Assert.Contains(each.Words, problem.Message, StringComparison.Ordinal);
                Assert.Equal(each.Line, problem.Line);
            }))]);
}
