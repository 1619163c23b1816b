using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

public sealed class GossipTests
{
    public static TheoryData<string> Algorithms => [.. GossipAlgorithm.All.Select(algorithm => algorithm.Alias)];

    public static TheoryData<string> Flows => ["pf", "pflc", "pfcc", "hpflc"];

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Algorithms))]
    public void The_rounds_are_enough_for_the_slowest_input(string algorithm)
    {
        foreach (double accuracy in (double[])[1e-2, 1e-7, 1e-13])
        {
            Assert.All([1, 2, 3, 4, 5, 6, 7, 8, 12, 17, 31, 32], ranks => Assert.True(
                Experiments.Of($"{algorithm} inputs=spike", ranks, accuracy: accuracy)
                    .Run(Faults.None, GossipAlgorithm.Seed)
                    is { Missed: 0, Failed: 0, Wrong: 0 }));
        }
    }

    [Fact]
    public void The_default_algorithm_has_enough_rounds_on_every_number_of_agents_up_to_64() => Assert.All(
        from ranks in Enumerable.Range(2, 63)
        from accuracy in (double[])[1e-3, 1e-15]
        select Experiments.Of("hps inputs=spike", ranks, accuracy: accuracy).Run(Faults.None, GossipAlgorithm.Seed),
        run => Assert.Equal(0, run.Wrong));

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData(1024, 1e-1, 9)]
    [InlineData(1024, 1e-2, 16)]
    [InlineData(1024, 1e-3, 22)]
    [InlineData(1024, 1e-6, 42)]
    [InlineData(16_384, 1e-1, 10)]
    [InlineData(16_384, 1e-2, 16)]
    public void Permutation_push_sum_needs_the_published_rounds(int ranks, double accuracy, int rounds)
    {
        RunMetrics run =
            Experiments.Of($"hps rounds={rounds + 1}", ranks, accuracy: accuracy).Run(Faults.None, seed: 1);

        Assert.InRange(run.RoundsNeeded!.Value, rounds - 1, rounds + 1);
        Assert.Equal((rounds + 1) * ranks, run.Messages);
    }

    [Fact]
    public void Most_ranks_are_accurate_long_before_all_are()
    {
        RunMetrics run = Experiments.Of("hps rounds=11", 1024, accuracy: 1e-2).Run(Faults.None);

        Assert.InRange(run.Wrong, 1, 1024 / 2);
    }

    [Fact]
    public void Push_sum_finds_the_mean_unless_a_message_is_lost()
    {
        Experiment experiment = Experiments.Of("push-sum", 32, accuracy: 1e-10);

        Assert.Equal(0, experiment.Run(Faults.None).Wrong);
        Assert.True(experiment.Run(new Faults { Loss = 0.05 }) is { Wrong: 32, Error: > 1e-4 });
    }

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Flows))]
    public void Flows_make_up_for_lost_messages(string algorithm) => Assert.All(
        Experiments.Of($"{algorithm} rounds=400", 32, accuracy: 1e-12)
            .Run(new() { Fixed = new() { Loss = 0.05 } }, 3, seed: 2),
        run => Assert.Equal((0, 0), (run.Missed, run.Wrong)));

    [Theory, MemberData(nameof(Flows))]
    public void After_a_crash_flows_converge_to_the_mean_of_the_survivors(string algorithm)
    {
        var faults = new Faults { Deaths = new Dictionary<int, int> { [3] = 40, [20] = 0 } };

        Assert.True(
            Experiments.Of($"{algorithm} rounds=300", 32, accuracy: 1e-12).Run(faults) is { Missed: 0, Wrong: 0 });
    }

    [Theory]
    [InlineData(2)]
    [InlineData(8)]
    public void Flows_never_cross_on_an_edge(int ranks)
    {
        int Crossings(bool mayCross)
        {
            var pairing = Pairing.Hypercube(ranks, 50, seed: 3, mayCross);
            return (from round in Enumerable.Range(0, 50)
                    from rank in Enumerable.Range(0, ranks)
                    let target = pairing.Target(rank, round)
                    where target != Pairing.None && pairing.Target(target, round) == rank
                    select rank).Count();
        }

        Assert.NotEqual(0, Crossings(mayCross: true));
        Assert.Equal(0, Crossings(mayCross: false));
    }

    [Fact]
    public void Recursive_doubling_cut_short_is_good_on_random_inputs_and_biased_on_ordered_ones()
    {
        RunMetrics Run(string settings) => Experiments.Of($"ardb {settings}", 4096, accuracy: 0.1).Run(Faults.None);

        Assert.True(Run("inputs=uniform") is { Rounds: 10, Messages: 10 * 4096, Wrong: 0 });
        Assert.True(Run("inputs=ordered") is { Wrong: 4096, Error: > 0.7 });
        Assert.True(Run("inputs=ordered rounds=99") is { Rounds: 12, Messages: 12 * 4096, Error: < 1e-15 });
    }

    [Fact]
    public void Recursive_doubling_tolerates_no_death() =>
        Assert.True(Experiments.Of("ardb", 8).Run(Faults.Dead(5)) is { Failed: 3, Missed: 4 });

    [Fact]
    public void A_rank_whose_weight_has_flowed_away_keeps_its_last_valid_estimate()
    {
        var rank = new PushFlow(0, Pairing.Hypercube(2, 9, seed: 0, mayCross: true), Mass.Of([7]), FlowRepair.None, 1);

        rank.Receive(new(1, default, Mass.Of([3])));

        Assert.Equal([-3, -1], rank.FlowFrom(1).ToArray());
        Assert.Equal(7, Mass.Numbers(rank.Estimate())[0]);
    }

    [Theory]
    [InlineData("hps", double.MaxValue)]
    [InlineData("ardb", double.MaxValue)]
    [InlineData("ps", 1e300)]
    [InlineData("pfcc", 1e300)]
    public void Large_inputs_do_not_overflow(string name, double scale)
    {
        GossipAlgorithm algorithm = GossipAlgorithm.Find(name)!;
        var experiment = new GossipExperiment(
            algorithm, 11, Experiments.PaperModel, 1e-6, algorithm.RoundsFor(11, 1e-6))
        { Scale = scale };

        Assert.Equal(0, experiment.Run(Faults.None).Wrong);
    }

    [Theory, MemberData(nameof(Algorithms))]
    public void NaN_in_one_input_reaches_that_element_of_every_result_and_no_other(string name)
    {
        GossipAlgorithm algorithm = GossipAlgorithm.Find(name)!;
        Func<int, byte[], AveragingProtocol> make =
            algorithm.Prepare(6, algorithm.RoundsFor(6, 1e-9), GossipAlgorithm.Seed);
        AveragingProtocol[] ranks = [.. Enumerable.Range(0, 6).Select(rank => make(rank, Mass.Of([rank, 0.0 / rank])))];

        new ProtocolSimulator<byte[]>(ranks, Experiments.PaperModel, Faults.None, seed: 0).Run();

        Assert.All(ranks, rank => Assert.Equal(2.5, Mass.Numbers(rank.Result)[0], tolerance: 2.5e-9));
        Assert.All(ranks, rank => Assert.Equal(double.NaN, Mass.Numbers(rank.Result)[1]));
    }

    [Theory, MemberData(nameof(Algorithms))]
    public void Results_do_not_depend_on_timing(string algorithm) => Assert.Equal(
        Experiments.Of(algorithm, 13, new LogP(1, 5), accuracy: 1e-3).Run(Faults.None).Error,
        Experiments.Of(algorithm, 13, new LogP(90, 1), accuracy: 1e-3).Run(Faults.None).Error);
}
