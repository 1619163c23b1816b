using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning;
using Tutti.Planning.Offloading;
using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Offloading.Cluster;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Offloading;

public class OffloadPlannerTests
{
    private const long Bytes = 8 << 20;

    public static TheoryData<double[], bool> Supplies => new()
    {
        { [8], true },
        { [4, 4], true },
        { [4, 4, 4, 4], true },
        { [1, 1, 1, 1, 1, 1, 1, 1], true },
        { [1], false },
        { [2, 2], false },
    };

    [Theory, MemberData(nameof(Supplies))]
    public void Aggregators_are_chosen_when_they_have_the_bandwidth(double[] multiples, bool areChosen)
    {
        Cluster cluster = Star(multiples);
        double floor = Math.Max(Bytes / HostRate, 8 * Bytes / (multiples.Sum() * HostRate));

        Assert.Equal(areChosen, cluster.AllReduce().Offload == Offload.AggregationTree);
        Assert.InRange(cluster.Planner().TreeSet!.Predict(Offload.AggregationTree, Bytes), floor, 1.1 * floor);
    }

    [Theory, MemberData(nameof(Supplies))]
    public void Stated_link_rates_lead_to_the_same_choice(double[] multiples, bool areChosen)
    {
        var cluster = new Cluster(Agents(8), [.. multiples.Select((each, i) => Aggregator($"g{i}", each * HostRate))])
        {
            MemberRate = HostRate,
        };

        Assert.Equal(areChosen, cluster.AllReduce().Offload == Offload.AggregationTree);
    }

    [Theory]
    [InlineData(4, true)]
    [InlineData(1, false)]
    public void Probes_between_aggregators_show_what_probes_from_hosts_cannot(double multiple, bool areChosen)
    {
        string[] all = [.. Hosts(8), "g0", "g1"];
        PairMeasurement[] paths =
        [
            .. from first in all.Index()
               from second in all.Skip(first.Index + 1)
               select new PairMeasurement(first.Item, second, 1e-4, (first.Index < 8 ? 1 : multiple) * HostRate),
        ];

        OffloadDecision decision =
            new Cluster(Agents(8), Aggregator("g0"), Aggregator("g1")) { Paths = paths }.AllReduce();

        Assert.Equal(areChosen, decision.Offload == Offload.AggregationTree);
    }

    [Fact]
    public void Aggregators_on_the_members_own_hosts_save_nothing()
    {
        AggregatorSite On(AgentSite host, int index) => new(host with { Name = $"g{index}" }, 1L << 30);
        AgentSite[] together = [.. Hosts(8).Select(name => new AgentSite(name, "box"))];

        Assert.Equal(Offload.None, new Cluster(Agents(8), [.. Agents(8).Select(On)]).AllReduce().Offload);
        Assert.Equal(Offload.None, new Cluster(together, [.. together.Select(On)]).AllReduce().Offload);
    }

    [Theory]
    [InlineData("{forbid: aggregation}", "None")]
    [InlineData("{force: ring}", "None")]
    [InlineData("{force: ring}, {force: aggregation-tree}", "None")]
    [InlineData("{force: aggregation-tree}, {force: ring}", "AggregationTree")]
    [InlineData("{forbid: aggregation}, {force: dynamic-tree}", "None")]
    [InlineData("{force: dynamic-tree}", "DynamicTree")]
    [InlineData("{forbid: aggregation, maxSize: 1M}", "AggregationTree")]
    [InlineData("{aggregation: {arrivalOrder: true}}", "AggregationTree")]
    [InlineData("{forbid: aggregation-tree}", "None")]
    [InlineData("{forbid: aggregation-tree, aggregation: {arrivalOrder: true}}", "DynamicTree")]
    public void Rules_apply_in_order(string rules, string offload) =>
        Assert.Equal(offload, $"{(Star(8) with { Rules = [rules] }).AllReduce().Offload}");

    [Fact]
    public void What_cannot_hold_is_refused_to_an_operator_and_noted_for_a_rule()
    {
        void AssertRefusal(Cluster cluster, string algorithm, string words)
        {
            Cluster forced = cluster with { Overrides = new Overrides().With("allreduce", algorithm) };
            Assert.Contains(words, Assert.Throws<PlanningException>(forced.Planner().CheckOverrides).Message);
            OffloadDecision decision = (cluster with { Rules = [$"{{force: {algorithm}}}"] }).AllReduce();
            Assert.Contains(words, decision.Reason);
            Assert.NotEqual(Offloads.Find(Collective.AllReduce, algorithm), decision.Offload);
        }

        AssertRefusal(Star(), "aggregation-tree", "no aggregator is attached");
        AssertRefusal(Star(8) with { Tolerant = true }, "aggregation-tree", "tolerates failures");
        AssertRefusal(Star(8) with { Reproducible = true }, "dynamic-tree", "fixed order");
        AssertRefusal(Star() with { Aggregators = [Aggregator("g")] }, "aggregation", "not in the topology file");
        AssertRefusal(new(Agents(1), Aggregator("g")) { MemberOfRank = [0, 0] }, "aggregation", "one agent");
    }

    [Fact]
    public void Settings_come_from_the_first_rule_that_has_each_and_can_be_written_back()
    {
        string[] rules =
        [
            "{aggregation: {window: 3, strategy: multi-buffer}}",
            "{aggregation: {window: 9, block: 64K, arrivalOrder: true}}",
        ];
        Policy policy = PolicyFile.Parse(Utf8($"version: 1\nrules: [{string.Join(", ", rules)}]"));
        OffloadPlanner planner = (Star(4, 4) with { Rules = rules }).Planner();

        Assert.Equal((2, 64 << 10), (planner.TreeSet!.Window, planner.TreeSet.BlockBytes));
        Assert.True(planner.Settings is { ArrivalOrder: true, Strategy: Buffering.MultiBuffer });
        Assert.Equal(
            planner.Settings, AggregationSettings.Of(PolicyFile.Parse(Utf8(PolicyWriter.Write(policy))).Rules));
        Assert.False((Star(8) with { Rules = rules, Reproducible = true }).Planner().Settings.ArrivalOrder);
    }

    [Fact]
    public void Bad_rules_are_refused() => AssertRefused(
        () => PolicyFile.Parse(Utf8("""
            version: 1
            rules:
              - {aggregation: false}
              - {aggregation: {block: 5000, strategy: tree}}
              - {aggregation: {window: 8}, collective: allreduce}
              - {force: aggregation-tree, collective: alltoall}
              - {force: dynamic-tree, parameters: {window: 2}}
              - {force: dynamic-tree, forbid: aggregation}
              - {force: agregation-tree}
            """)),
        (3, "forbid: aggregation"), (4, "tree-buffer"), (4, "power of two"), (5, "a rule of their own"),
        (6, "for alltoall"), (7, "no parameters"), (8, "both forces and forbids"), (9, "'aggregation-tree'?"));
}
