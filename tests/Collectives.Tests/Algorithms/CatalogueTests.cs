using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Tests.Schedules;
using Tutti.Planning.Verification;
using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class CatalogueTests
{
    [Fact]
    public void Every_collective_has_an_algorithm_for_any_rank_count() => Assert.All(
        Enum.GetValues<Collective>(),
        collective => Assert.Contains(Catalogue.For(collective), each => each is { Limit: null, NeedsGroups: false }));

    [Fact]
    public void Every_name_and_alias_finds_its_own_algorithm() => Assert.All(Catalogue.All, algorithm => Assert.All(
        algorithm.Aliases.Add(algorithm.Name),
        name => Assert.Same(algorithm, Catalogue.Find(algorithm.Collective, name.ToUpperInvariant()))));

    [Fact]
    public void A_mistyped_name_gets_the_nearest() =>
        Assert.EndsWith("Did you mean 'circulant'?", Catalogue.Unknown(Collective.AllReduce, "circulent"));

    [Fact]
    public void Parameters_are_checked_by_name_and_range()
    {
        Algorithm tree = Entries.Find("broadcast knomial-tree");

        Assert.Null(tree.CheckParameter("radix", 64));
        Assert.EndsWith("Choose from 2 to 64.", tree.CheckParameter("radix", 1));
        Assert.EndsWith("Did you mean 'radix'?", tree.CheckParameter("radx", 4));
        Assert.Contains("has no parameters", Entries.Find("allreduce ring").CheckParameter("radix", 4));
    }

    [Fact]
    public void A_refusal_says_which_rank_counts_are_served()
    {
        Assert.Null(Entries.Find("allreduce one-shot").Refusal(RankLayout.Flat(64)));
        Assert.Contains("at most 64 ranks, not 65", Entries.Find("allreduce one-shot").Refusal(RankLayout.Flat(65)));
    }

    [Theory]
    [InlineData("gatherv linear", 3, 0), InlineData("scatterv linear", 0, 3)]
    [InlineData("alltoallv direct", 3, 3), InlineData("alltoallv pairwise", 3, 3)]
    public void Local_counts_of_zero_still_travel(string entry, int receives, int sends)
    {
        ScheduleRequest request = Entries.Request(entry, RankLayout.Flat(4), 0);
        var zeros = new BlockCounts([0, 0, 0, 0]);
        CallShape shape = request.Shape with { Class = CallClass.LocalCounts, Counts = zeros, ReceiveCounts = zeros };

        Schedule schedule = (request with { Shape = shape }).Build();

        Assert.Equal(
            (receives, receives + sends), (schedule.Steps.Count(step => step.Receives), schedule.Steps.Length));
    }

    [Fact]
    public void A_neighbour_exchange_talks_to_neighbours_only()
    {
        ScheduleRequest request = Entries.Request("neighbor-exchange direct", RankLayout.Flat(6), 0);
        CallShape shape = request.Shape with { Counts = new(6, [(4, 0)]), ReceiveCounts = new(6, [(2, 5)]) };

        Assert.Equal(
            ["receive Output[0..5) from rank 2", "send nothing to rank 4"],
            (request with { Shape = shape }).Build().Steps.Select(step => step.ToString()).Order());
    }

    [Theory]
    [InlineData("ring"), InlineData("circulant"), InlineData("halving-doubling"), InlineData("hierarchical-pipeline")]
    public void A_large_allreduce_needs_neither_copies_nor_scratch(string name)
    {
        ScheduleRequest request = Entries.Request($"allreduce {name}", Entries.Interleaved(6, 2), 1 << 20);

        Assert.All(
            [.. request.BuildAll(), .. (request with { InPlace = true }).BuildAll()],
            schedule => Assert.True(schedule.ScratchCount == 0 && !schedule.Steps.Any(step => step.IsLocal)));
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void Scratch_stays_within_three_passes_however_long_the_vector()
    {
        const long pass = 1L << 31;
        Assert.All(Catalogue.All.Where(algorithm => !algorithm.Collective.IsIrregular), algorithm =>
        {
            ScheduleRequest request = Entries.Request(
                $"{algorithm.Collective.Name} {algorithm.Name}", Entries.Interleaved(8, 2), 5 * pass) with
            {
                InPlace = true,
                PassCount = pass,
                Conversion = algorithm.Collective.Reduces ? Conversion.PrepareAndFinish : Conversion.None,
            };
            if (algorithm.Collective != Collective.Barrier)
                Assert.All(request.BuildAll(), schedule => Assert.InRange(schedule.ScratchCount, 0, 3 * pass));
        });
    }

    [Theory]
    [InlineData("allreduce circulant"), InlineData("allreduce hierarchical"), InlineData("allreduce halving-doubling")]
    public void Log_round_schedules_stay_short_for_1024_ranks(string entry) =>
        Assert.Equal(40, Entries.Request(entry, Entries.Interleaved(1024, 32), 1 << 24).Build().Steps.Length);

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData("allreduce"), InlineData("reduce"), InlineData("reduce-scatter"), InlineData("reduce-scatterv")]
    [InlineData("scan"), InlineData("exscan")]
    public void Reproducible_algorithms_give_the_same_float_bits(string collective)
    {
        Algorithm[] rivals =
            [.. Catalogue.All.Where(each => each.Collective.Name == collective && each.IsReproducible)];
        RankLayout shuffled = new([3, 9, 0, 7, 1, 10, 5, 2, 8, 6, 4], [0, 1, 2, 0, 1, 1, 0, 2, 2, 0, 0]);

        int[][][] results =
        [
            .. from rival in rivals
               from passCount in new[] { 20, long.MaxValue }
               from layout in new[] { RankLayout.Flat(11), shuffled }
               let request = Entries.Request($"{collective} {rival.Name}", layout, 33, root: 5)
               let call = Scenario.Uniform(request with { PassCount = passCount })
               select new SegmentedRun(call, (rank, index) => MathF.Sin((rank * 33) + index)).FinishInOrder().Results,
        ];

        Assert.True(rivals.Length >= 2);
        Assert.All(results, result => Assert.Equal(results[0], result));
    }
}
