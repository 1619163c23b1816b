using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class TreeTests
{
    private const int Whole = 960;

    [Theory]
    [InlineData("linear"), InlineData("binomial-tree"), InlineData("knomial-tree"), InlineData("binary-tree")]
    [InlineData("k-chain"), InlineData("in-order-binary-tree")]
    public void A_tree_has_one_message_for_each_rank_but_the_root(string name) => Assert.All(
        from collective in (string[])["broadcast", "reduce", "scatter", "gather"]
        from ranks in (int[])[1, 2, 12, 40]
        select Entries.Request($"{collective} {name}", RankLayout.Flat(ranks), Whole, root: ranks - 1).BuildAll(),
        schedules => Assert.Equal(schedules.Length - 1, schedules.Messages()));

    [Theory, InlineData(7), InlineData(12), InlineData(33)]
    public void Binary_trees_pipeline_within_their_bounds(int ranks)
    {
        const int segments = 8, alpha = 10;
        var model = new OnePortModel(ranks, alpha, 1, 0);
        double Bound(int share) => 2 * (int.Log2(ranks) + segments - 1) * (alpha + (share / segments));

        Assert.InRange(
            Entries.Call("broadcast binary-tree", ranks, Whole).TimeIn(model, Whole / segments),
            2 * Whole, Bound(Whole));
        Assert.InRange(
            Entries.Call("broadcast split-binary-tree", ranks, Whole).TimeIn(model, Whole / 2 / segments),
            Whole, Bound(Whole / 2) + (segments * alpha) + (Whole / 2));
    }

    [Theory, InlineData(7, 12), InlineData(8, 14)]
    public void A_split_tree_brings_each_rank_each_half_once(int ranks, int messages)
    {
        Schedule[] schedules = Entries.Call("broadcast split-binary-tree", ranks, Whole).BuildAll();

        Assert.Equal(messages, schedules.Messages());
        Assert.All(schedules[1..], rank => Assert.Equal(Whole, rank.Receives().Elements()));
    }

    [Fact]
    public void No_rank_has_children_in_both_trees_of_a_double_tree()
    {
        foreach (int ranks in Enumerable.Range(2, 40))
        {
            Schedule[] schedules = Entries.Call("allreduce double-binary-tree", ranks, 2).BuildAll();
            int HalvesReduced(int rank) => schedules[rank].Steps.Where(step => step.Kind == StepKind.ReceiveReduce)
                .DistinctBy(step => step.Target.Extents[0]).Count();

            Assert.All(Enumerable.Range(0, ranks).Skip(ranks % 2), rank => Assert.InRange(HalvesReduced(rank), 0, 1));
            Assert.All(schedules, rank => Assert.InRange(rank.Sends().Elements(), 2, 4));
            Assert.Equal(4 * (ranks - 1), schedules.Messages());
        }
    }

    [Fact]
    public void The_root_of_several_chains_sends_the_vector_to_each() => Assert.Equal(
        [(7, Whole), (4, Whole), (1, Whole)],
        Entries.Call("broadcast k-chain", 11, Whole, ("chains", 3)).Build().Sends()
            .Select(send => (send.Peer, (int)send.Count)));

    [Theory, InlineData("chain", 1), InlineData("binomial-tree", 1), InlineData("k-chain", 1), InlineData("linear", 0)]
    public void Rank_order_costs_at_most_a_hop_and_only_on_demand(string name, int extra)
    {
        var free = Entries.Request($"reduce {name}", RankLayout.Flat(9), 4, root: 5);
        var ordered = free with { Shape = free.Shape with { Class = CallClass.Ordered } };

        Assert.Equal((8, 8 + extra), (free.BuildAll().Messages(), ordered.BuildAll().Messages()));
        Assert.True(ordered.InRankOrder);
        ordered.AssertProved();
    }

    [Fact]
    public void A_synchronised_gather_asks_a_rank_once_the_last_has_begun_to_answer()
    {
        var request = Entries.Call("gather linear-sync", 6, 6 * 100, ("first", 10));
        Schedule[] schedules = request.BuildAll();

        Assert.Equal((3 * 5, 5 * 100), (schedules.Messages(), schedules[0].Receives().Elements()));
        Assert.Equal(2 * 5, request.TimeIn(new LogPModel(6, latency: 1, 0, 0, 0)));
    }
}
