using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Tests.Schedules;
using Tutti.Planning.Simulation;
using Tutti.Planning.Verification;
using Stage = Tutti.Planning.Simulation.Stage;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class ComposedTests
{
    private const double Alpha = 1.5e-6, Beta = 6.25e-11, Gamma = 2e-10;

    private static readonly AlphaBetaCosts Cray = new(Alpha, Beta, Gamma);

    [Fact]
    public void Each_stage_of_a_grid_runs_on_the_whole_vector_within_its_lines()
    {
        ScheduleRequest call = Entries.Call("allreduce grid", 6, 60, ("columns", 3));
        float[] inputs = [8, 10, 14, 12, 16, 20];

        Assert.All(call.BuildAll().Index(), rank => Assert.Equal(
            [.. Enumerable.Repeat((true, 20L), 4), .. Enumerable.Repeat((false, 30L), 2)],
            rank.Item.Sends().Select(send => (send.Peer / 3 == rank.Index / 3, send.Count))));
        Assert.All(
            new SegmentedRun(Scenario.Uniform(call), (rank, _) => inputs[rank]).FinishInOrder().Results
                .SelectMany(result => result),
            bits => Assert.Equal(80, BitConverter.Int32BitsToSingle(bits)));
    }

    [Theory, InlineData(16, 4), InlineData(32, 8), InlineData(64, 8)]
    public void A_grid_takes_the_sum_of_its_stages(int ranks, int columns)
    {
        const int bytes = 1 << 20;
        Assert.All(Grids("grid", ranks).Where(variant => variant.Parameters["columns"] == columns), variant =>
        {
            ScheduleRequest call = Entries.Call("allreduce grid", ranks, bytes);
            call = call with { Choice = call.Choice with { Parameters = variant.Parameters } };
            Schedule[] schedules = call.BuildAll();
            Assert.Equal((variant.Cost.Rounds, variant.Cost.Volume * bytes), (schedules.Rounds(), schedules.Volume()));
        });
    }

    [Trait("Speed", "Slow")]
    [Theory, InlineData(1024, 0.846), InlineData(64, 0.638)]
    public void A_square_of_rings_is_simulated_at_the_sum_of_its_stages(int ranks, double milliseconds) => Assert.Equal(
        milliseconds,
        1e3 * Entries.Call("allreduce grid", ranks, 1 << 20).TimeIn(new OnePortModel(ranks, Alpha, Beta, Gamma)),
        precision: 3);

    [Fact]
    public void Two_rings_beat_one_below_the_published_size()
    {
        double Rings(int columns, double bytes) => Grids("grid-select", 1024)
            .Single(variant => variant.Parameters.Values.SequenceEqual([1, columns, 1])).Cost.At(Cray, bytes);

        Assert.Equal(3.409e-3, Rings(1024, 1 << 20), 6);
        Assert.Equal(0.846e-3, Rings(32, 1 << 20), 6);
        Assert.Equal(0.60, Rings(1024, 52 << 20) / Rings(32, 52 << 20), 2);
        Assert.All((int[])[2, 32, 128], columns => Assert.Equal(
            (true, false),
            (Rings(columns, 9_452_307) < Rings(1024, 9_452_307), Rings(columns, 9_452_308) < Rings(1024, 9_452_308))));
    }

    [Theory, InlineData(12, 1 << 10), InlineData(12, 64 << 10), InlineData(13, 64 << 10), InlineData(16, 1 << 20)]
    public void The_selection_runs_the_grid_that_is_predicted_fastest_which_is_near_the_best(int ranks, int bytes)
    {
        double Time(string name, Variant? variant) => Entries
            .Call($"allreduce {name}", ranks, bytes)
            .With([.. variant?.Parameters.Select(each => (each.Key, each.Value)) ?? []])
            .TimeIn(new OnePortModel(ranks, Alpha, Beta, Gamma));
        Variant[] all = Grids("grid-select", ranks);
        double selected = Time("grid-select", null);

        Assert.Equal(25 * Enumerable.Range(2, ranks - 1).Count(columns => ranks % columns == 0), all.Length);
        Assert.Equal(Time("grid", all.MinBy(variant => variant.Cost.At(Cray, bytes))), selected);
        Assert.InRange(selected / all.Min(variant => Time("grid", variant)), 1, 1.15);
    }

    [Theory, InlineData(12, 1.23), InlineData(13, 1), InlineData(1024, 1)]
    public void Grids_gain_only_on_rank_counts_that_must_be_folded(int ranks, double gain)
    {
        double Least(IEnumerable<Variant> variants) => variants.Min(variant => variant.Cost.At(Cray, 64 << 10));
        Variant[] all = Grids("grid-select", ranks);

        Assert.Equal(gain, Least(all.Where(variant => variant.Parameters["columns"] == ranks)) / Least(all), 2);
    }

    [Fact]
    public void Priority_sends_block_by_block_what_the_partner_needs_first()
    {
        Schedule rank = (Entries.Call("allreduce priority", 16, 16) with { Rank = 10, InPlace = true }).Build();

        Assert.Equal(
            "KLIJOPMNCDABGHE",
            string.Concat(rank.Sends()[..15].Select(send => (char)('A' + send.Source.Extents.Single().Offset))));
        Assert.Equal(15, rank.Reductions());
    }

    [Fact]
    public void Merged_blocks_share_messages() => Assert.Equal(
        [40, 40, 40, 20, 10],
        Entries.Call("reduce-scatter priority", 16, 160, ("merge", 40)).Build().Sends().Select(send => send.Count));

    [Theory, InlineData(16, 1, 30, 19), InlineData(128, 1, 254, 159), InlineData(128, 0.25, 158.75, 127.25)]
    public void Priority_hides_reduction_behind_transfer(int ranks, double gamma, double plain, double priority)
    {
        var model = new ReducingCoreModel(ranks, 0, 1, gamma);

        Assert.Equal(plain, Entries.Call("reduce-scatter recursive-halving", ranks, ranks).TimeIn(model));
        Assert.Equal(priority, Entries.Call("reduce-scatter priority", ranks, ranks).TimeIn(model));
    }

    [Trait("Speed", "Slow")]
    [Theory, InlineData(4 << 10, 16.5), InlineData(1 << 20, 1.04), InlineData(16 << 20, 0.76)]
    public void Priority_pays_only_for_large_vectors(int bytes, double ratio)
    {
        double Time(string name) =>
            Entries.Call($"reduce-scatter {name}", 128, bytes).TimeIn(new ReducingCoreModel(128, Alpha, Beta, Gamma));

        Assert.InRange(Time("priority") / Time("recursive-halving") / ratio, 0.99, 1.01);
    }

    private static Variant[] Grids(string name, int ranks) => [.. Entries.Find($"allreduce {name}").Variants!(ranks)];

    /// <summary>A model with one port each way, and a core that reduces meanwhile.</summary>
    private sealed class ReducingCoreModel(int ranks, double alpha, double beta, double gamma) : CostModel
    {
        public override int Resources => 3 * ranks;

        public override Stage[] Path(int from, int to) =>
            [new(ranks + from, alpha, beta) { Streams = true }, new((2 * ranks) + to, alpha, beta)];

        public override Stage Receive(int from, int to) => Work(to);

        public override Stage Work(int rank) => new(rank, 0, gamma);
    }
}
