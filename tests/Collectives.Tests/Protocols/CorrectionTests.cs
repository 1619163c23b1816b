using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Broadcasts;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

public sealed class CorrectionTests
{
    [Theory]
    [InlineData("corrected-tree-opportunistic d=3", 99 + 600)]
    [InlineData("corrected-tree-opportunistic d=3 start=overlapped", 99 + 600)]
    [InlineData("corrected-tree-opportunistic d=3 sides=1", 99 + 300)]
    [InlineData("corrected-tree-delayed", 99 + 100)]
    [InlineData("corrected-tree-delayed start=overlapped", 99 + 100)]
    [InlineData("ack-tree", 2 * 99)]
    public void Without_faults_100_ranks_send_this_many_messages(string protocol, int messages) =>
        Assert.Equal(messages, Experiments.Of(protocol, 100).Run(Faults.None).Messages);

    [Fact]
    public void A_checked_correction_takes_the_formulas_steps_and_messages_with_the_ceiling()
    {
        for (int latency = 1; latency <= 7; latency++)
        {
            for (int overhead = 1; overhead <= 4; overhead++)
            {
                RunMetrics run = Experiments.Of("corrected-tree-checked", 64, new(latency, overhead)).Run(Faults.None);

                int ratio = (latency + overhead - 1) / overhead;
                Assert.Equal((4 * overhead) + latency + (ratio * overhead), run.Correction);
                Assert.Equal(63 + (64 * (3 + ratio)), run.Messages);
            }
        }
    }

    [Trait("Speed", "Slow")]
    [Fact]
    public void At_65536_ranks_it_takes_8_steps_and_5_messages_a_rank_and_closes_the_gaps_of_655_dead()
    {
        Experiment experiment = Experiments.Of("corrected-tree-checked tree=lame", 65_536);
        RunMetrics clean = experiment.Run(Faults.None);

        Assert.Equal((46, 8, 65_535 + (5 * 65_536)), (clean.Latency, clean.Correction!.Value, clean.Messages));
        Assert.All(experiment.Run(new FaultModel { Dead = 655 }, runs: 2, seed: 1), AssertClosedInTime);
    }

    [Fact]
    public void A_checked_correction_lasts_one_to_two_steps_longer_for_each_rank_of_the_gap() => Assert.All(
        from tree in Experiments.InterleavedTrees
        from run in Experiments.Of($"corrected-tree-checked tree={tree}", 512)
            .Run(new() { Dead = 20 }, runs: 25, seed: 2)
        select run,
        AssertClosedInTime);

    [Theory]
    [InlineData("corrected-tree-checked")]
    [InlineData("corrected-tree-checked start=overlapped tree=lame")]
    [InlineData("corrected-tree-delayed tree=kary k=2")]
    [InlineData("corrected-tree-delayed start=overlapped delay=1")]
    [InlineData("corrected-gossip until=5")]
    [InlineData("corrected-gossip start=overlapped rounds=2")]
    [InlineData("corrected-gossip correction=delayed")]
    [InlineData("ack-tree")]
    public void Checked_and_acknowledged_broadcasts_reach_every_live_rank_whichever_others_are_dead(string protocol)
    {
        for (int ranks = 1; ranks <= TestScale.Pick(10, 14); ranks++)
        {
            Experiment experiment = Experiments.Of(protocol, ranks);
            Assert.All(Experiments.Sets(ranks, ranks - 1), dead =>
                Assert.True(experiment.Run(Faults.Dead(dead), (ulong)dead.Sum()) is { Missed: 0, Wrong: 0 }));
        }
    }

    [Theory]
    [InlineData("corrected-tree-opportunistic d=2", 4)]
    [InlineData("corrected-tree-opportunistic d=2 sides=1", 2)]
    [InlineData("corrected-tree-optimized d=2", 4)]
    [InlineData("corrected-tree-optimized d=2 start=overlapped", 4)]
    [InlineData("corrected-tree-optimized d=3 start=overlapped tree=optimal", 6)]
    public void Bounded_corrections_close_gaps_up_to_their_reach(string protocol, int reach)
    {
        RunMetrics[] runs = Experiments.Of(protocol, 48).Run(new FaultModel { Dead = 8 }, runs: 300, seed: 3);

        Assert.Contains(runs, run => run.Gap == reach);
        Assert.All(runs.Where(run => run.Gap <= reach), run => Assert.Equal(0, run.Missed));
    }

    [Fact]
    public void Beyond_its_reach_an_opportunistic_correction_misses_ranks_silently() => Assert.True(
        Experiments.Of("corrected-tree-opportunistic d=4 tree=inorder", 64).Run(Faults.Dead(32))
            is { Gap: 32, Missed: > 20, Failed: 0 });

    [Theory]
    [InlineData("synchronized")]
    [InlineData("overlapped")]
    public void Optimizing_saves_messages(string start)
    {
        RunMetrics[] Runs(string name) =>
            Experiments.Of($"corrected-tree-{name} start={start}", 128).Run(new FaultModel { Dead = 2 }, 20, seed: 4);

        Assert.All(
            Runs("optimized").Zip(Runs("opportunistic")),
            pair => Assert.True(pair.First.Messages < pair.Second.Messages));
    }

    [Fact]
    public void Trimming_from_both_sides_would_lose_a_rank_that_trimming_from_one_reaches()
    {
        int[] Missed(Func<Correction> correction)
        {
            Broadcast<int>[] ranks = [.. Enumerable.Range(0, 64).Select(rank =>
                new CorrectedGossip<int>(rank, 64, seed: 0, rounds: 0, correction()))];
            foreach (Broadcast<int> rank in ranks.Where((_, number) => number is < 10 or > 17))
                rank.Begin(1);
            new ProtocolSimulator<int>(ranks, Experiments.PaperModel, Faults.None, seed: 0).Run();
            return [.. Enumerable.Range(0, 64).Where(rank => ranks[rank].Status == ProtocolStatus.Pending)];
        }

        Assert.Contains(12, Missed(() => new TrimmedBothWays(distance: 4)));
        Assert.Empty(Missed(() => new OptimizedCorrection(64, distance: 4)));
    }

    [Fact]
    public void A_rank_that_a_correction_reaches_serves_its_children_but_corrects_only_after_the_trees_message()
    {
        var rank = new CorrectedTree<string>(BroadcastTree.Binomial(8), 1, new OpportunisticCorrection(8, 1));
        var root = new CorrectedTree<string>(BroadcastTree.Binomial(8), 0, new OpportunisticCorrection(8, 1));
        root.Begin("value");
        Message<string>[] toRank = [.. Drain(root).Where(message => message.Peer == 1)];

        rank.Receive(toRank[1] with { Peer = 0 });
        Assert.Equal([3, 5], Drain(rank).Select(message => message.Peer));
        rank.Receive(toRank[0] with { Peer = 0, Payload = "a second copy" });
        Assert.Equal([0, 2], Drain(rank).Select(message => message.Peer));
        Assert.Equal("value", rank.Result);
    }

    [Fact]
    public void Acknowledgements_double_the_time_and_a_death_costs_its_detection()
    {
        Experiment experiment = Experiments.Of("ack-tree", 1024);

        Assert.Equal(2 * 40, experiment.Run(Faults.None).Time);
        Assert.True(experiment.Run(Faults.Dead(1) with { Detection = 1000 }) is { Latency: > 1000, Missed: 0 });
        Assert.All(
            experiment.Run(new FaultModel { Crashes = 30 }, runs: 5, seed: 5), run => Assert.Equal(0, run.Missed));
    }

    [Fact]
    public void A_corrected_tree_beats_both_baselines()
    {
        RunMetrics Run(string protocol) => Experiments.Of(protocol, 1024).Run(Faults.None);
        RunMetrics tree = Run("corrected-tree-checked tree=optimal"), gossip = Run("corrected-gossip");

        Assert.True(tree.Time < Run("ack-tree tree=optimal").Time && tree.Time < gossip.Time);
        Assert.True(tree.Messages < gossip.Messages);
    }

    private static void AssertClosedInTime(RunMetrics run)
    {
        Assert.Equal(0, run.Missed);
        Assert.InRange(run.Correction!.Value, 8 + run.Gap!.Value, 8 + (2 * run.Gap.Value) + 1);
    }

    private static List<Message<T>> Drain<T>(Protocol<T> protocol)
    {
        List<Message<T>> sent = [];
        while (protocol.TrySend(out Message<T> message))
            sent.Add(message);
        return sent;
    }

    private sealed class TrimmedBothWays(int distance) : OutwardCorrection(distance, distance)
    {
        private readonly int reach = distance;

        public override void Receive(Neighbor sender)
        {
            StopAt(sender.Side, 0);
            SkipThrough(sender.Side == RingSide.Left ? RingSide.Right : RingSide.Left, reach - sender.Distance);
        }
    }
}
