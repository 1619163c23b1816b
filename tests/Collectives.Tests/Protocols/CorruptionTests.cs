using Tutti.Collectives.Protocols.Gossip;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

public sealed class CorruptionTests
{
    private const int FlipRound = 150;

    private static readonly int[] Seeds = [.. Enumerable.Range(1, 9)];

    public static TheoryData<string> Corrections => ["Local", "Cooperative"];

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Corrections))]
    public void After_a_flip_of_any_bit_in_a_flow_a_correcting_algorithm_reaches_1e_14(string repair)
    {
        // The three words are the value, the weight and the checksum.
        Assert.All(Enumerable.Range(0, 3 * 64), bit => Assert.InRange(
            Flipped(Enum.Parse<FlowRepair>(repair), seed: bit, word: bit / 64, bit % 64, round: 20 + (bit % 131)),
            1, InstantHypercube.MaxRounds));
    }

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Corrections))]
    public void A_flip_in_a_message_is_corrected(string repair) => Assert.All(Enumerable.Range(0, 64), bit =>
    {
        InstantHypercube cube = new InstantHypercube(Enum.Parse<FlowRepair>(repair), seed: bit).Run(30);
        cube.Intercept = (sender, message) => sender == 7 && cube.Round == 30 && message.Header.Kind == 0
            ? message with { Payload = Mass.Flipped(message.Payload!, word: bit, bit) }
            : message;

        Assert.InRange(cube.Converge(), 31, InstantHypercube.MaxRounds);
    });

    [Fact]
    public void Push_sum_converges_there_without_a_flip_and_never_after_one_above_the_accuracy()
    {
        Assert.InRange(new InstantHypercube(null, seed: 1).Converge(), 100, 180);
        Assert.All(Enumerable.Range(20, 44), bit => Assert.Equal(double.PositiveInfinity, Flipped(null, 1, 0, bit)));
    }

    [Fact]
    public void Plain_push_flow_heals_a_small_flip_but_stalls_after_some_in_the_exponent()
    {
        Assert.All(Seeds, seed => Assert.InRange(Flipped(FlowRepair.None, seed, 0, 40), 1, InstantHypercube.MaxRounds));
        Assert.Contains(Seeds, seed => double.IsInfinity(Flipped(FlowRepair.None, seed, 0, 56)));
        Assert.Contains(Seeds, seed => double.IsInfinity(Flipped(FlowRepair.None, seed, 0, 62)));
    }

    [Fact]
    public void Local_correction_starts_again_and_cooperative_correction_loses_no_time()
    {
        Assert.InRange(
            Experiments.Median(Seeds.Select(seed => new InstantHypercube(FlowRepair.None, seed).Converge())), 128, 148);
        Assert.InRange(Experiments.Median(Seeds.Select(seed => Flipped(FlowRepair.Local, seed, 0, 56))), 256, 296);
        Assert.InRange(
            Experiments.Median(Seeds.Select(seed => Flipped(FlowRepair.Cooperative, seed, 0, 56))), 151, 153);
    }

    [Theory]
    [InlineData(0), InlineData(25), InlineData(51)]
    public void A_flipped_mantissa_costs_local_correction_what_it_costs_plain_push_flow(int bit)
    {
        Assert.All(
            [0, 1],
            word => Assert.Equal(Flipped(FlowRepair.None, 1, word, bit), Flipped(FlowRepair.Local, 1, word, bit)));
        Assert.Equal(FlipRound + 1, Flipped(FlowRepair.Local, 1, word: 2, bit));
    }

    [Fact]
    public void A_small_flip_in_a_message_costs_local_correction_nothing()
    {
        var cube = new InstantHypercube(FlowRepair.Local, seed: 1);
        cube.Intercept = (sender, message) =>
            message with { Payload = Mass.Flipped(message.Payload!, word: sender, bit: cube.Round) };

        Assert.Equal(new InstantHypercube(FlowRepair.None, seed: 1).Run(52).Estimates, cube.Run(52).Estimates);
    }

    [Theory]
    [InlineData(1e-200)]
    [InlineData(1e200)]
    public void The_check_needs_no_threshold_that_suits_the_data(double scale)
    {
        InstantHypercube cube = new InstantHypercube(FlowRepair.Cooperative, seed: 1, scale).Run(FlipRound);
        cube.All[5].Corrupt(word: 0, bit: 57);

        Assert.InRange(cube.Converge(), FlipRound, FlipRound + 20);
    }

    [Fact]
    public void A_flow_that_has_become_NaN_is_not_intact()
    {
        byte[] flow = Mass.ZerosWithChecksum(2 * sizeof(double));
        Mass.Numbers(flow)[0] = 1.5;
        byte[] flipped = Mass.Flipped(Mass.WriteChecksum(flow), word: 0, bit: 62);

        Assert.True(double.IsNaN(Mass.Numbers(flipped)[0]));
        Assert.Equal((true, false), (Mass.IsIntact(flow), Mass.IsIntact(flipped)));
    }

    [Fact]
    public void Without_faults_the_three_forms_of_push_flow_are_identical()
    {
        double[] plain = new InstantHypercube(FlowRepair.None, seed: 2).Run(40).Estimates;

        Assert.Equal(plain, new InstantHypercube(FlowRepair.Local, seed: 2).Run(40).Estimates);
        Assert.Equal(plain, new InstantHypercube(FlowRepair.Cooperative, seed: 2).Run(40).Estimates);
    }

    [Fact]
    public void After_a_delivery_the_two_ends_of_an_edge_hold_opposite_flows()
    {
        var cube = new InstantHypercube(FlowRepair.Local, seed: 3);
        List<(double[] There, double[] Back)> edges = [];
        double[] Flow(int rank, int neighbor) => ((PushFlow)cube.All[rank]).FlowFrom(neighbor).ToArray();
        cube.Arrived = (sender, receiver) => edges.Add((Flow(sender, receiver), Flow(receiver, sender)));

        cube.Run(20);

        Assert.Equal(20 * InstantHypercube.Ranks, edges.Count(edge => edge.There[0] != 0));
        Assert.All(edges, edge => Assert.Equal(edge.There, edge.Back.Select(number => -number)));
    }

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData("pflc", true)]
    [InlineData("pflc", false)]
    [InlineData("pfcc", true)]
    [InlineData("pfcc", false)]
    public void Ranks_that_wait_for_each_other_as_on_agents_recover_too(string algorithm, bool inMemory) => Assert.All(
        Experiments.Of($"{algorithm} rounds=500", 32, accuracy: 1e-14)
            .Run(new FaultModel { Flips = 1, FlipSend = FlipRound, FlipsInMemory = inMemory }, runs: 8, seed: 4),
        run => Assert.Equal((0, 0), (run.Missed, run.Wrong)));

    [Trait("Speed", "Slow")]
    [Fact]
    public void A_flipped_message_mostly_costs_permutation_push_flow_at_most_a_round_at_low_accuracy()
    {
        Experiment experiment = Experiments.Of("hpflc graph=permutations rounds=17", 256, accuracy: 1e-2);
        double clean = experiment.Run(Faults.None, seed: 5).RoundsNeeded!.Value;

        // Where its edge happens to be used again, the lost mass comes back late, and disturbs the receiver.
        IEnumerable<double> rounds = Enumerable.Range(0, 32)
            .Select(trial => new Faults { Flips = [new(8 * trial, 1 + (trial % 16), 0, 2 * trial, InMemory: false)] })
            .Select(faults => experiment.Run(faults, seed: 5).RoundsNeeded!.Value);
        Assert.InRange(Experiment.Percentile(rounds, 0.9), clean - 1, clean + 1);
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void A_zeroed_flow_heals_on_cycles_that_repeat_but_not_on_ever_new_ones()
    {
        double Error(string graph) => Experiments.Of($"hpflc graph={graph} rounds=80", 256)
            .Run(new FaultModel { Flips = 1, FlipSend = 3, FlipBit = 56, FlipsInMemory = true }, runs: 5, seed: 6)
            .Max(run => run.Error!.Value);

        Assert.InRange(Error("permutations"), 1e-5, 1);
        Assert.InRange(Error("cycles"), 0, 1e-6);
    }

    private static double Flipped(FlowRepair? repair, int seed, int word, int bit, int round = FlipRound)
    {
        InstantHypercube cube = new InstantHypercube(repair, seed).Run(round);
        cube.All[seed % InstantHypercube.Ranks].Corrupt(word, bit);
        return cube.Converge();
    }
}
