using Tutti.Collectives.Plans;
using Tutti.Planning.Offloading;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Offloading.Cluster;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Offloading;

public class TreePlannerTests
{
    private static readonly AggregatorSite[] Tiers =
        [Aggregator("core", rack: "spine"), Aggregator("left", rack: "r0"), Aggregator("right", rack: "r1")];

    [Fact]
    public void Members_under_one_leaf_send_nothing_above_it()
    {
        AgentSite[] rack = [.. Agents(8, racks: 2).Where((_, host) => host % 2 == 1)];

        Assert.Equal(["right(0 1 2 3)"], new Cluster(rack, Tiers).Trees());
        Assert.Contains("'core' is further away than others", new Cluster(rack, Tiers).Planner().LeftOut);
        Assert.Equal(["core(0 1 2 3)"], new Cluster(rack, Tiers[0]).Trees());
    }

    [Fact]
    public void A_rack_reduces_its_own_data_before_it_crosses_the_uplink()
    {
        Assert.Contains("core(left(0 2 4 6) right(1 3 5 7))", new Cluster(Agents(8, racks: 2), Tiers).Trees());
        Assert.Equal(
            ["left(0 right(1 3 5 7) 2 4 6)", "right(left(0 2 4 6) 1 3 5 7)"],
            new Cluster(Agents(8, racks: 2), Tiers[1..]).Trees());
    }

    [Fact]
    public void Blocks_are_striped_in_proportion_to_bandwidth()
    {
        IEnumerable<string> roots = Star(2, 6, 4).Trees().Select(tree => tree[..2]);

        Assert.Equal([new("g0", 1), new("g1", 3), new("g2", 2)], roots.Order().CountBy(root => root));
    }

    [Fact]
    public void A_grant_holds_every_block_of_the_window_that_can_reach_its_aggregator()
    {
        TreeSet fixedTrees = Star(4, 4).Planner().TreeSet!;
        TreeSet dynamic = (Star(4, 4) with { Rules = ["{force: dynamic-tree}"] }).Planner().TreeSet!;

        Assert.Equal((32, 32 << 10), (fixedTrees.Window, fixedTrees.BlockBytes));
        Assert.Equal([16L * 9 << 15, 16L * 9 << 15], fixedTrees.Aggregators.Select(fixedTrees.GrantOf));
        Assert.Equal([32L * 9 << 15, 32L * 9 << 15], dynamic.Aggregators.Select(dynamic.GrantOf));
    }

    [Theory]
    [InlineData(4 << 20, 14, 32 << 10)]
    [InlineData(1 << 20, 14, 8 << 10)]
    [InlineData(40 << 10, 1, 4 << 10)]
    public void Little_room_narrows_the_window_and_then_the_blocks(long room, int window, int blockBytes)
    {
        TreeSet treeSet = (Star(8) with { Aggregators = [Aggregator("g0", room: room)] }).Planner().TreeSet!;

        Assert.Equal((window, blockBytes), (treeSet.Window, treeSet.BlockBytes));
        Assert.InRange(treeSet.GrantOf(treeSet.MostConstrained), 1, room);
    }

    [Fact]
    public void A_full_aggregator_is_left_out_and_without_any_the_hosts_do_the_work()
    {
        AggregatorSite full = Aggregator("g0", room: 1000);
        Cluster cluster = Star(8, 8) with { Rules = ["{force: aggregation-tree}"] };

        Assert.Equal(["g1(0 1 2 3 4 5 6 7)"], (cluster with { Aggregators = [full, Aggregator("g1")] }).Trees());
        OffloadDecision decision = (cluster with { Aggregators = [full] }).AllReduce();
        Assert.Equal(Offload.None, decision.Offload);
        Assert.Contains("'g0' has too little room", decision.Reason);
    }

    [Theory]
    [InlineData(new[] { 0, 1, 2, 3, 4 }, true)]
    [InlineData(new[] { 0, 0, 1, 1, 2, 2, 3, 3 }, true)]
    [InlineData(new[] { 0, 0, 0, 1, 1, 1 }, false)]
    [InlineData(new[] { 0, 1, 0, 1 }, false)]
    public void A_reproducible_communicator_takes_only_trees_in_its_fixed_order(int[] memberOfRank, bool isServed)
    {
        OffloadDecision decision = new Cluster(Agents(memberOfRank.Max() + 1), Aggregator("g"))
        {
            MemberOfRank = memberOfRank,
            Reproducible = true,
            Rules = ["{force: aggregation-tree}"],
        }.AllReduce();

        Assert.Equal(isServed, decision.Offload == Offload.AggregationTree);
        Assert.Equal(!isServed, decision.Reason.Contains("fixed order"));
    }

    [Fact]
    public void Racks_that_take_turns_leave_a_reproducible_communicator_only_flat_trees()
    {
        AgentSite[] inTurns = Agents(4, racks: 2), inRuns = [inTurns[0], inTurns[2], inTurns[1], inTurns[3]];
        string[] TreesOf(AgentSite[] members) => new Cluster(members, Tiers) { Reproducible = true }.Trees();

        Assert.All(TreesOf(inTurns), tree => Assert.EndsWith("(0 1 2 3)", tree));
        Assert.Subset(
            new HashSet<string> { "left(0 1 right(2 3))", "core(left(0 1) right(2 3))" }, TreesOf(inRuns).ToHashSet());
    }
}
