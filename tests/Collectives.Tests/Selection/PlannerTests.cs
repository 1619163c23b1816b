using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Planning.Prediction;
using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Selection;

public class PlannerTests
{
    [Theory]
    [InlineData(1, 1)]
    [InlineData(2, 1)]
    [InlineData(7, 3)]
    [InlineData(17, 16)]
    [InlineData(1024, 32)]
    public void Every_call_has_a_row_that_can_run(int ranks, int racks)
    {
        Plan plan = Planner.Plan(new("job", Labelled(ranks, racks)));

        Assert.Equal(Enumerable.Range(0, ranks), plan.Layout.Order.Order());
        Assert.All(plan.Rows, row => Assert.Null(row.Choice.Algorithm.Refusal(plan.Layout)));
        Assert.All(
            Enum.GetValues<Collective>().Except([Collective.AllToAllV, Collective.NeighborExchange]),
            collective => Assert.NotNull(plan.Find(collective, CallClass.General, long.MaxValue)));
        Collective[] local =
            [Collective.GatherV, Collective.ScatterV, Collective.AllToAllV, Collective.NeighborExchange];
        Assert.All(local, collective =>
        {
            PlanRow row = plan.Find(collective, CallClass.LocalCounts, 0)!;
            Assert.Equal((true, long.MaxValue), (row.Choice.Algorithm.ServesLocalCounts, row.MaxBytes));
        });
    }

    [Theory]
    [InlineData("allreduce", 0.336)]
    [InlineData("broadcast", 0.336)]
    [InlineData("allgather", 0.168)]
    public void Two_racks_run_near_the_limit_of_their_link_on_labels_or_probes_alone(string name, double limit)
    {
        Collective collective = Names.ParseCollective(name);
        RankNetwork actual = RankNetwork.OnHostsOf(TwoRacks, 8);
        Assert.All([Labelled(8, racks: 2), Probed(8, actual.RateBetween).Network], known =>
        {
            Plan plan = Planner.Plan(new("job", known));
            AlgorithmChoice choice = plan.Find(collective, CallClass.General, 8 << 20)!.Choice;
            Assert.All([0, 3, 6], root =>
                Assert.InRange(Simulate(actual, plan.Layout, choice, 8 << 20, root), 0.99 * limit, 1.15 * limit));
        });
    }

    [Fact]
    public void Two_ranks_reduce_small_and_middle_vectors_in_a_single_exchange()
    {
        Plan plan = Planner.Plan(new("job", Labelled(2)));

        Assert.All(Enumerable.Range(2, 17).Select(power => 1L << power), bytes =>
        {
            AlgorithmChoice choice = plan.Find(Collective.AllReduce, CallClass.General, bytes)!.Choice;
            Assert.Equal(1, new SimulatedCall(choice, new(Collective.AllReduce, 2, bytes), plan.Layout).Rounds);
        });
    }

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData(6, 1, 1.25)]
    [InlineData(8, 2, 1.25)]
    [InlineData(40, 1, 1.5)]
    [InlineData(32, 4, 1.5)]
    public void The_choice_is_near_the_best_that_a_full_simulation_finds(int ranks, int racks, double slack)
    {
        var request = new PlanRequest("job", Labelled(ranks, racks));
        Collective[] collectives = [Collective.AllReduce, Collective.Broadcast, Collective.AllGather];
        foreach (Collective collective in collectives)
        {
            foreach (long bytes in (long[])[1 << 10, 2 << 20])
            {
                Explanation explanation = Planner.Explain(request, collective, bytes);
                double Time(AlgorithmChoice choice) => Simulate(request.Network, explanation.Layout, choice, bytes);
                double best =
                    explanation.Rivals.Where(rival => rival.Excluded is null).Min(rival => Time(rival.Choice));
                double regret = Time(explanation.Row.Choice) / best;
                Assert.True(
                    regret <= slack, $"{collective} of {bytes} by {explanation.Row.Choice.Algorithm.Name}: {regret}");
            }
        }
    }

    [Theory]
    [InlineData(3, 15, 1023)]
    [InlineData(2, 4, 10)]
    [InlineData(1, 3, 31)]
    [InlineData(3 / 4.0, 15 / 16.0, 1023 / 1024.0)]
    public void Common_costs_extend_exactly_from_4_and_16_ranks_to_1024(double four, double sixteen, double expected) =>
        Assert.Equal(expected, Extrapolation.Continue(four, sixteen, growths: 3), 9);

    [Fact]
    public void Slower_links_get_shorter_segments() => Assert.Equal(
        [512 << 10, 64 << 10, 32 << 10],
        ((RankNetwork[])[Labelled(4), Labelled(4, racks: 2), RankNetwork.OnHostsOf(TwoRacks, 4)])
            .Select(network => Planner.Plan(new("job", network)).Rows[0].Choice.SegmentBytes));

    [Fact]
    public void A_reproducible_communicator_reduces_only_in_the_fixed_order() => Assert.All(
        Planner.Plan(new("job", Labelled(6, racks: 2)) { Reproducible = true }).Rows
            .Select(row => row.Choice.Algorithm).Where(algorithm => algorithm.Collective.Reduces),
        algorithm => Assert.True(algorithm.IsReproducible));

    [Theory]
    [InlineData(4)]
    [InlineData(24)]
    public void A_plan_that_avoids_a_slow_link_is_a_gain_and_the_same_plan_is_none(int ranks)
    {
        RankNetwork slowed =
            new NetworkModel(Agents(ranks), null, [new("host1", "host2", 1e-4, 5e6)]).Among(Hosts(ranks));
        Plan before = Planner.Plan(new("job", Labelled(ranks))), after = Planner.Plan(new("job", slowed));

        Assert.InRange(Planner.Gain(slowed, before, after), 0.9, 1);
        Assert.Equal(0, Planner.Gain(slowed, after, after));
        AlgorithmChoice choice = after.Find(Collective.AllReduce, CallClass.General, 1 << 20)!.Choice;
        Assert.InRange(Simulate(slowed, after.Layout, choice, 1 << 20), 0, 0.01);
    }

    private static double Simulate(
        RankNetwork network, RankLayout layout, AlgorithmChoice choice, long bytes, int root = 0) =>
        new SimulatedCall(
            choice, SimulatedCall.EvenShape(choice.Algorithm.Collective, network.Ranks, bytes, root), layout)
            .Time(LinkModel.OfAgents(network), choice.SegmentBytes);
}
