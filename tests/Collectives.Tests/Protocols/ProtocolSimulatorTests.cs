using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Protocols;
using Tutti.Planning;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

public sealed class ProtocolSimulatorTests
{
    [Fact]
    public void Sends_are_a_pace_apart_and_so_are_receives()
    {
        RunMetrics Run(params ScriptedProtocol[] ranks) =>
            new ProtocolSimulator<int>(ranks, new LogP(Latency: 6, Overhead: 2, Gap: 4), Faults.None, seed: 0).Run();

        Assert.Equal(10, Run(new(1), new()).Time);
        Assert.Equal(18, Run(new(1, 2, 3), new(), new(), new()).Time);
        Assert.Equal(18, Run(new(), new(0), new(0), new(0)).Time);
        Assert.Equal(10, Run(new(1), new(0)).Time);
    }

    [Fact]
    public void A_rank_dies_after_its_last_send_and_is_reported_after_all_that_it_sent()
    {
        ScriptedProtocol[] ranks = [new(1, 1, 1), new(0)];
        var faults = new Faults { Deaths = new Dictionary<int, int> { [0] = 2 }, Detection = 0 };

        new ProtocolSimulator<int>(ranks, Experiments.PaperModel, faults, seed: 0).Run();

        Assert.Empty(ranks[0].Received);
        Assert.Equal(["0 sent 1", "0 sent 2", "0 died"], ranks[1].Received);
    }

    [Fact]
    public void About_the_given_share_of_messages_is_lost()
    {
        ScriptedProtocol[] ranks = [new([.. Enumerable.Repeat(1, 2000)]), new()];

        new ProtocolSimulator<int>(ranks, Experiments.PaperModel, new Faults { Loss = 0.25 }, seed: 1).Run();

        Assert.InRange(ranks[1].Received.Count, 1440, 1560);
    }

    [Fact]
    public void A_flipped_broadcast_spoils_a_subtree() => Assert.Equal(
        4, Experiments.Of("ack-tree", 8)
            .Run(new Faults { Flips = [new(0, Send: 1, 0, Bit: 9, InMemory: false)] }).Wrong);

    [Theory]
    [InlineData(7, 1, 12)]
    [InlineData(8, 1, 15)]
    [InlineData(64, 2, 189)]
    public void A_corrected_reduce_sends_the_published_messages(int ranks, int failures, int messages) => Assert.Equal(
        messages, Experiments.Of($"corrected-reduce f={failures}", ranks).Run(Faults.None).Messages);

    [Theory]
    [InlineData("corrected-reduce f=2")]
    [InlineData("corrected-allreduce f=2")]
    [InlineData("corrected-allreduce f=2 tree=lame correction=delayed")]
    public void A_corrected_reduction_is_right_after_f_deaths_fails_after_more_and_is_wrong_after_a_flip(string name)
    {
        Experiment experiment = Experiments.Of(name, 20);
        RunMetrics[] overrun = experiment.Run(new FaultModel { Dead = 5 }, runs: 30, seed: 2);

        Assert.All(
            experiment.Run(new FaultModel { Dead = 1, Crashes = 1 }, runs: 50, seed: 1),
            run => Assert.Equal((0, 0, 0), (run.Missed, run.Failed, run.Wrong)));
        Assert.All(overrun, run => Assert.Equal((0, 0), (run.Missed, run.Wrong)));
        Assert.Contains(overrun, run => run.Failed > 0);
        Assert.Contains(experiment.Run(new FaultModel { Flips = 1 }, runs: 30, seed: 3), run => run.Wrong > 0);
    }

    [Fact]
    public void Every_protocol_runs_on_one_two_and_three_ranks() => Assert.All(
        from entry in ProtocolCatalogue.All
        from ranks in Enumerable.Range(1, 3)
        select entry.Prepare(new ProtocolSettings(
            entry, ranks, Experiments.PaperModel, new Dictionary<string, string>())).Run(Faults.None),
        run => Assert.Equal((0, 0, 0), (run.Missed, run.Failed, run.Wrong)));

    [Fact]
    public void A_seed_repeats_its_runs_and_another_does_not()
    {
        Experiment experiment = Experiments.Of("corrected-gossip", 100);
        var faults = new FaultModel { Dead = 3, Crashes = 3, Flips = 1, Fixed = new() { Loss = 0.01 } };
        RunMetrics[] runs = experiment.Run(faults, runs: 8, seed: 1);

        Assert.Equal(runs[..4], experiment.Run(faults, runs: 4, seed: 1));
        Assert.Equal(12, runs.Union(experiment.Run(faults, runs: 4, seed: 2)).Count());
    }

    [Fact]
    public void Random_deaths_spare_the_root_and_leave_a_rank()
    {
        Assert.Equal([1, 2, 3], new FaultModel { Dead = 3 }.Draw(1, 4, rootSurvives: true, null).DeadFromStart.Order());
        Assert.Throws<PlanningException>(() => Experiments.Of("ack-tree", 4).Run(new() { Dead = 4 }, runs: 2, seed: 1));
    }

    [Fact]
    public void A_percentile_is_one_of_the_values() => Assert.Equal(
        [1, 500, 990, 999, 1000],
        new[] { 0, 0.5, 0.99, 0.999, 1 }
            .Select(share => Experiment.Percentile(Enumerable.Range(1, 1000).Select(value => (double)value), share)));

    [Theory]
    [InlineData("corrected-tree-checked tre=lame", "Did you mean 'tree'?")]
    [InlineData("corrected-tree-checked tree=lamee", "Did you mean 'lame'?")]
    [InlineData("corrected-tree-optimized d=-1", "Choose from 0 to 1024")]
    [InlineData("push-flow rounds=100000", "over the simulator's limit")]
    public void Impossible_settings_are_refused(string words, string remedy) =>
        Assert.Contains(remedy, Assert.Throws<PlanningException>(() => Experiments.Of(words, 1000)).Message);

    [Fact]
    public void Every_protocol_has_a_name_of_its_own_and_is_in_the_manual()
    {
        string manual = File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "docs", "protocols.md"));

        Assert.All(ProtocolCatalogue.All, entry => Assert.All(entry.Aliases.Add(entry.Name), name =>
            Assert.Null(Catalogue.Find(entry.Collective, name))));
        Assert.All(
            ProtocolCatalogue.All.SelectMany(entry => (string[])
            [
                entry.Name, .. entry.Parameters.Select(each => each.Name),
                .. entry.Choices.SelectMany(each => each.Words.Add(each.Name)),
            ]),
            word => Assert.Contains($"`{word}`", manual));
    }

    /// <summary>Sends rising numbers to some ranks, and records what it receives.</summary>
    private sealed class ScriptedProtocol(params int[] targets) : Protocol<int>
    {
        private int sent;

        public List<string> Received { get; } = [];

        public override bool TrySend(out Message<int> message)
        {
            if (sent == targets.Length)
                return NoMessage(out message);
            message = new(targets[sent], default, ++sent);
            return true;
        }

        public override void Receive(in Message<int> message) => Received.Add($"{message.Peer} sent {message.Payload}");

        public override void PeerDied(int peer) => Received.Add($"{peer} died");
    }
}
