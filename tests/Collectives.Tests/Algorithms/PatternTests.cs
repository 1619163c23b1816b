using System.Numerics;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class PatternTests
{
    [Theory]
    [InlineData("ring"), InlineData("circulant"), InlineData("bruck"), InlineData("nhr"), InlineData("direct")]
    [InlineData("neighbor-exchange"), InlineData("grid")]
    public void Each_rank_sends_and_receives_every_other_block_once(string name)
    {
        foreach (int ranks in Enumerable.Range(2, 20))
        {
            Assert.All(
                [
                    .. Entries.Call($"allgather {name}", ranks, ranks).BuildAll(),
                    .. Entries.Call($"reduce-scatter {name}", ranks, ranks).BuildAll(),
                ],
                rank => Assert.Equal((ranks - 1, ranks - 1), (rank.Sends().Elements(), rank.Receives().Elements())));
        }
    }

    [Fact]
    public void Circulant_skips_halve_the_rank_count_and_round_up() => Assert.Equal(
        [11, 6, 3, 2, 1], Entries.Call("reduce-scatter circulant", 22, 22).Build().Sends().Select(send => send.Peer));

    [Theory]
    [InlineData(5, "2 1 1"), InlineData(7, "3 2 1"), InlineData(11, "5 3 1 1"), InlineData(13, "6 3 2 1")]
    public void Nhr_rounds_carry_the_published_counts_of_blocks(int ranks, string counts) => Assert.Equal(
        counts,
        string.Join(' ', Entries.Call("reduce-scatter nhr", ranks, ranks).Build().Sends().Select(send => send.Count)));

    [Theory]
    [InlineData(0, "3:1,3 2:2|0:0,2 3:3|1:1,3 0:0|2:0,2 1:1")]
    [InlineData(1, "1:1,3 2:2|2:0,2 3:3|3:1,3 0:0|0:0,2 1:1")]
    public void Nhr_and_its_mirror_send_the_published_blocks(int direction, string messages)
    {
        // The reduce-scatter is the reverse, so its messages are those that arrive here, last first.
        Schedule[] schedules = Entries.Call("allgather nhr", 4, 4, ("direction", direction)).BuildAll();
        static string Blocks(Step step) => string.Join(',', step.Target.Extents.Select(each => each.Offset).Order());

        Assert.Equal(messages, string.Join('|', schedules.Select(rank =>
            string.Join(' ', rank.Receives().Reverse().Select(step => $"{step.Peer}:{Blocks(step)}")))));
    }

    [Theory, InlineData(16, 1), InlineData(64, 1), InlineData(13, 6), InlineData(63, 31)]
    public void The_layout_of_an_nhr_allreduce_keeps_messages_in_few_extents(int ranks, int max) => Assert.Equal(
        max,
        (Entries.Call("allreduce nhr", ranks, ranks) with { InPlace = true }).BuildAll()
            .SelectMany(rank => rank.Sends()).Max(send => send.Source.Extents.Length));

    [Theory, InlineData(27, 3, "1 1 3 3 9 9"), InlineData(11, 4, "1 1 1 4 3")]
    public void Bruck_sends_up_to_one_less_than_its_radix_on_each_level(int ranks, int radix, string counts) =>
        Assert.Equal(counts, string.Join(' ', Entries.Call("allgather bruck", ranks, ranks, ("k", radix)).Build()
            .Sends().Select(send => send.Count)));

    [Theory, InlineData(5), InlineData(13), InlineData(39)]
    public void A_block_of_Brucks_alltoall_hops_once_for_each_bit_of_its_distance(int ranks) => Assert.Equal(
        Enumerable.Range(0, ranks).Sum(distance => BitOperations.PopCount((uint)distance)),
        Entries.Call("alltoall bruck", ranks, ranks).Build().Sends().Elements());

    [Fact]
    public void Far_first_halving_sends_one_extent_a_round() => Assert.All(
        Entries.Call("reduce-scatter far-first-halving", 16, 16).BuildAll().SelectMany(rank => rank.Sends()),
        send => Assert.Single(send.Source.Extents));

    [Theory, InlineData(11), InlineData(15)]
    public void A_fold_costs_two_rounds_and_two_vectors_at_most(int ranks)
    {
        int whole = ranks * 16;
        Schedule[] scattering = Entries.Call("reduce-scatter recursive-halving", ranks, whole).BuildAll();

        Assert.Equal(3 + 2, scattering.Rounds());
        Assert.InRange(scattering.Volume(), whole, whole * (1 + (15.0 / ranks)));
        Assert.Equal(
            whole * (2 + (2 * 7 / 8.0)), Entries.Call("allreduce halving-doubling", ranks, whole).BuildAll().Volume());
    }

    [Fact]
    public void A_pair_that_swaps_halves_reduces_half_each() => Assert.Equal(
        [32 + 32, 32, 32],
        Entries.Call("allreduce halving-doubling", 3, 64, ("swap", 1)).BuildAll()
            .Select(rank => rank.Steps.Where(step => step.Kind == StepKind.ReceiveReduce).Sum(step => step.Count)));

    [Theory, InlineData(24, 3, 0, 2 + 3 + 1), InlineData(24, 2, 8, 7 + 2), InlineData(13, 2, 0, 12)]
    [InlineData(32, 16, 0, 5)]
    public void A_grid_takes_a_round_less_than_each_side(int ranks, int dimensions, int columns, int rounds) =>
        Assert.All((string[])["allgather grid", "alltoall grid"], entry => Assert.Equal(
            rounds,
            Entries.Call(entry, ranks, ranks, ("dimensions", dimensions), ("columns", columns)).BuildAll().Rounds()));

    [Theory]
    [InlineData("alltoall direct"), InlineData("allgather direct"), InlineData("reduce-scatter direct")]
    [InlineData("scatter linear"), InlineData("broadcast linear")]
    public void A_window_bounds_the_sends_under_way(string entry)
    {
        Schedule schedule = Entries.Call(entry, 8, 8, ("window", 3)).Build();
        int[] sends = [.. Enumerable.Range(0, schedule.Steps.Length)
            .Where(step => schedule.Steps[step].Kind == StepKind.Send)];
        var progress = new ScheduleProgress(schedule);

        Assert.Equal(sends[..3], sends.Where(step => progress.Limit(step) > 0));
        progress.Advance(sends[0], schedule.Steps[sends[0]].Count);
        Assert.Equal(sends[..4], sends.Where(step => progress.Limit(step) > 0));
    }

    [Fact]
    public void Xor_partners_swap() => Assert.Equal(
        [4, 7, 6, 1, 0, 3, 2],
        (Entries.Call("alltoall pairwise-xor", 8, 8) with { Rank = 5 }).Build().Sends().Select(send => send.Peer));

    [Fact]
    public void A_hierarchical_alltoall_sends_one_message_to_each_other_group() => Assert.All(
        Entries.Request("alltoall hierarchical", Entries.Interleaved(12, 3), 12).BuildAll().Index(),
        rank => Assert.Equal(2, rank.Item.Sends().Count(send => send.Peer % 3 != rank.Index % 3)));

    [Fact]
    public void Composed_algorithms_run_the_patterns_that_they_are_given()
    {
        Schedule[] tiers = Entries.Request("allreduce hierarchical", Entries.Interleaved(32, 4), 64)
            .With(("inner", 1), ("outer", 4)).BuildAll();
        Schedule[] broadcast = Entries.Call("broadcast scatter-allgather", 8, 64, ("pattern", 1)).BuildAll();

        Assert.Equal(2 * (7 + 2), tiers.Rounds());
        Assert.Equal((3 + 7, 2 * 56), (broadcast.Rounds(), broadcast.Volume()));
    }
}
