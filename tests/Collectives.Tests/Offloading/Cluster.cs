using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning.Offloading;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Offloading;

/// <summary>A communicator among aggregators. By default each member has a host and one rank.</summary>
internal sealed record Cluster(AgentSite[] Members, params AggregatorSite[] Aggregators)
{
    public const double HostRate = 200e6 / 8;

    public int[]? MemberOfRank { get; init; }

    public string[] Rules { get; init; } = [];

    public Topology? File { get; init; }

    public PairMeasurement[] Paths { get; init; } = [];

    public bool Reproducible { get; init; }

    public bool Tolerant { get; init; }

    public double MemberRate { get; init; }

    public Overrides Overrides { get; init; } = new();

    public static AggregatorSite Aggregator(string name, double rate = 0, string rack = "r0", long room = 1L << 30) =>
        new(new AgentSite(name, name) { Labels = new Dictionary<string, string> { ["rack"] = rack } }, room)
        {
            LinkRate = rate,
        };

    /// <summary>Eight hosts at 200 Mbit/s, and aggregators at multiples of that, on one switch of a file.</summary>
    public static Cluster Star(params double[] multiples)
    {
        (string Name, double Rate)[] ends =
        [
            .. Hosts(8).Select(name => (name, HostRate)),
            .. multiples.Select((multiple, index) => ($"g{index}", multiple * HostRate)),
        ];
        IEnumerable<Link> links = ends.Select((end, node) => new Link(node, ends.Length, end.Rate, 25e-6));
        return new(Agents(8), [.. ends[8..].Select(end => Aggregator(end.Name))])
        {
            File = new Topology(
                [.. ends.Select(end => new NetworkNode(end.Name)), new("switch", IsSwitch: true)],
                [.. links, .. links.Select(link => link.Reversed())]),
        };
    }

    public OffloadPlanner Planner()
    {
        int[] members = MemberOfRank ?? [.. Enumerable.Range(0, Members.Length)];
        RankNetwork network = new NetworkModel(Members, File, Paths).Among(members.Select(each => Members[each].Name));
        var hosts = new PlanRequest("job", network)
        {
            Policy = PolicyFile.Parse(Utf8($"version: 1\nrules: [{string.Join(", ", Rules)}]")),
            Reproducible = Reproducible,
            Overrides = Overrides,
        };
        var request = new OffloadRequest(hosts, Members, members, Aggregators)
        {
            Topology = File,
            Measurements = Paths,
            MemberRate = MemberRate,
            ToleratesFailures = Tolerant,
        };

        // A whole plan takes a second to make, and one row is enough.
        PlanRow row = Tutti.Planning.Selection.Planner.Explain(hosts, Collective.AllReduce, 8 << 20).Row;
        return new(request, new Plan(1, RankOrdering.Of(network), [row with { MaxBytes = long.MaxValue }]));
    }

    public OffloadDecision AllReduce(long bytes = 8 << 20) =>
        Planner().Decisions(Collective.AllReduce).First(decision => bytes <= decision.MaxBytes);

    /// <summary>The tree of each stripe, such as "g0(0 1 g1(2 3))".</summary>
    public string[] Trees()
    {
        TreeSet treeSet = Planner().TreeSet!;
        string Write(AggregationNode node) => node.Children.IsEmpty
            ? $"{node.Endpoint}"
            : $"{treeSet.Network[node.Endpoint].Site.Name}({string.Join(' ', node.Children.Select(Write))})";
        return [.. treeSet.Stripes.Select(Write)];
    }
}
