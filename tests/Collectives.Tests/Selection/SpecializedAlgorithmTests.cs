using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Planning.Selection;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;
using static Tutti.Collectives.Tests.Topologies.Networks;

namespace Tutti.Collectives.Tests.Selection;

/// <summary>How specialized algorithms enter a plan in place of the standard ones.</summary>
public sealed class SpecializedAlgorithmTests
{
    [Theory]
    [InlineData(16, 1, "broadcast", 4 << 20, "circulant"), InlineData(40, 1, "broadcast", 1 << 20, "circulant")]
    [InlineData(8, 2, "alltoall", 1 << 10, "hierarchical")]
    public void A_specialized_algorithm_wins_where_a_full_simulation_bears_it_out(
        int ranks, int racks, string name, long bytes, string winner)
    {
        RankNetwork network = Labelled(ranks, racks);
        Collective collective = Names.ParseCollective(name);
        Explanation explanation = Planner.Explain(new("job", network), collective, bytes);
        double Time(AlgorithmChoice choice) =>
            new SimulatedCall(choice, SimulatedCall.EvenShape(collective, ranks, bytes), explanation.Layout)
                .Time(LinkModel.OfAgents(network), choice.SegmentBytes);

        Assert.Equal(winner, explanation.Row.Choice.Algorithm.Name);
        Assert.Contains(explanation.Rivals, rival => rival.Choice == explanation.Row.Choice);
        Assert.All(
            explanation.Rivals.Where(rival => rival.Choice.Algorithm.IsStandard),
            standard =>
                Assert.True(Time(explanation.Row.Choice) < Time(standard.Choice), standard.Choice.Algorithm.Name));
    }

    [Theory, InlineData(2, 1), InlineData(4, 1), InlineData(8, 2)]
    public void The_measured_collectives_keep_their_standard_algorithms(int ranks, int racks) => Assert.All(
        Planner.Plan(new("job", Labelled(ranks, racks))).Rows.Select(row => row.Choice.Algorithm)
            .Where(each => each.Collective is Collective.AllReduce or Collective.Broadcast or Collective.AllGather),
        algorithm => Assert.True(algorithm.IsStandard, algorithm.Name));

    [Fact]
    public void A_forced_algorithm_gets_parameters_for_each_size_unless_it_is_given_some()
    {
        static IEnumerable<long> Blocks(params KeyValuePair<string, long>[] parameters)
        {
            Overrides forced = new Overrides().With("broadcast", "circulant", parameters);
            return Planner.Plan(new("job", Labelled(12)) { Overrides = forced }).Rows
                .Where(row => row.Choice.Algorithm.Collective == Collective.Broadcast)
                .Select(row => row.Choice.Parameters["blocks"]);
        }

        Assert.Equal([1, 4, 12, 32], Blocks());
        Assert.Equal([7], Blocks(KeyValuePair.Create("blocks", 7L)));
    }

    [Fact]
    public void A_sample_of_the_ranks_does_not_hide_that_a_rank_count_is_awkward()
    {
        static double Seconds(int ranks) => Planner.Explain(new("job", Labelled(ranks)), Collective.AllGather, 1 << 10)
            .Rivals.Single(rival => rival.Choice.Algorithm.Name == "grid").Seconds!.Value;

        Assert.InRange(Seconds(2 * 97) / Seconds(14 * 14), 3, 10);
    }
}
