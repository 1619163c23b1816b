using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Algorithms.Rooted;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class FractionalTreeTests
{
    [Theory, InlineData(1), InlineData(2), InlineData(3), InlineData(8)]
    public void Packets_arrive_by_the_published_step(int length)
    {
        foreach ((int ranks, int packets) in
            from ranks in (int[])[2, 5, 12, 20, 47, 80] from packets in (int[])[1, 7, 24] select (ranks, packets))
        {
            Schedule[] schedules =
                Entries.Call("broadcast fractional-tree", ranks, packets, ("r", length), ("s", packets)).BuildAll();
            int last = Steps(ranks, length, packets);

            // Ranks do not idle as they would in lock-step, so a tree that is not full may be done sooner.
            Assert.InRange(schedules.Rounds(), packets, last);
            Assert.Equal((ranks - 1) * packets, schedules.Messages());
            Assert.All(schedules, rank => Assert.InRange(Peers(rank.Sends()), 0, 2));
            Assert.All(schedules, rank => Assert.InRange(Peers(rank.Receives()), 0, length));
        }
    }

    [Theory, InlineData(1, 20, 5), InlineData(3, 13, 7), InlineData(8, 1024, 58)]
    public void The_first_packet_takes_the_depth_of_the_recurrence(int length, int ranks, int depth) =>
        Assert.Equal(depth, FractionalLayout.RanksReached(ranks, length).Count - 1);

    [Trait("Speed", "Slow")]
    [Fact]
    public void The_published_example_takes_569_steps()
    {
        Assert.Equal(569, Steps(1024, 8, 456));

        // Fewer packets save time, and show the same depth and pace.
        ScheduleRequest call = Entries.Call("broadcast fractional-tree", 1024, 48, ("r", 8), ("s", 48));
        Assert.Equal(569 - ((456 - 48) * 9 / 8), new SimulatedCall(call.Choice, call.Shape, call.Layout).Rounds);
    }

    [Fact]
    public void Chains_of_one_rank_take_two_steps_a_packet() => Assert.Equal(
        5 + (2 * 9), Entries.Call("broadcast binary-tree-pipeline", 20, 10, ("packets", 10)).BuildAll().Rounds());

    [Fact]
    public void With_default_parameters_it_beats_chain_and_binary_tree_at_medium_sizes()
    {
        const int ranks = 64, whole = 256_000;
        var model = new OnePortModel(ranks, 1000, 1, 0);
        double chain = Entries.Call("broadcast chain", ranks, whole).TimeIn(model, segment: whole / 125);
        double binary = Entries.Call("broadcast binary-tree-pipeline", ranks, whole).TimeIn(model);
        double fractional = Entries.Call("broadcast fractional-tree", ranks, whole).TimeIn(model);

        Assert.InRange(Math.Min(chain, binary) / fractional, 1.15, 1.4);
        Assert.True(Entries.Call("broadcast circulant", ranks, whole).TimeIn(model) < fractional);
    }

    [Theory, InlineData(1), InlineData(3)]
    public void A_reduce_keeps_rank_order_with_scratch_for_the_right_child(int length)
    {
        ScheduleRequest call = Entries.Call("reduce fractional-tree", 30, 12, ("r", length), ("s", 6));
        call = call with { Shape = call.Shape with { Class = CallClass.Ordered } };

        call.AssertProved();
        Assert.Equal(12 / length, call.Build().ScratchCount);
    }

    [Theory, InlineData(8, 2), InlineData(5, 3)]
    public void A_host_of_a_hierarchical_tree_gets_the_vector_twice_at_most_and_sends_it_twice(int hosts, int length)
    {
        RankLayout layout = Entries.Interleaved(hosts * 7, hosts);
        Schedule[] schedules = Entries.Request("broadcast fractional-tree-hierarchical", layout, 12)
            .With(("r", length), ("s", 6)).BuildAll();

        Assert.Equal(((hosts * 7) - 1) * 6, schedules.Messages());
        Assert.All(schedules.Index().GroupBy(rank => rank.Index % hosts), host =>
        {
            Step[] crossing = [.. host.SelectMany(rank => rank.Item.Steps)
                .Where(step => !step.IsLocal && step.Peer % hosts != host.Key)];
            Assert.All(
                crossing.GroupBy(step => step.Receives),
                direction => Assert.InRange(direction.ToArray().Elements(), 12, 24));
        });
    }

    private static int Peers(Step[] steps) => steps.DistinctBy(step => step.Peer).Count();

    private static int Steps(int ranks, int length, int packets) =>
        FractionalLayout.RanksReached(ranks, length).Count - 1 + packets - 1 + ((packets - 1) / length);
}
