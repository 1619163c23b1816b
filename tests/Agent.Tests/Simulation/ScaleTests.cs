using Tutti.V1;
using Xunit.Abstractions;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>What each event costs in signals and links, among n agents that have made one call.</summary>
public sealed class ScaleTests(ITestOutputHelper output)
{
    /// <summary>The most batches in one allgather, while the leader's wait doubles from 5 ms to 250 ms.</summary>
    private const int Batches = 7;

    public static TheoryData<int> Sizes => TestScale.Full ? [64, 256, 1024] : [128];

    [Theory, MemberData(nameof(Sizes))]
    public void A_change_of_plan_takes_n_log_n_signals(int agents)
    {
        using SimulatedCluster cluster = Start(agents);

        int[] all = [.. Enumerable.Range(0, agents)];
        Measure(cluster, "a change of plan", Batches, () => cluster.Reconfigure(all));

        Assert.All(cluster.Nodes, node => Assert.Equal(2, node.Parts.Cutover.Latest.Number));
    }

    [Theory, MemberData(nameof(Sizes))]
    public void A_failure_takes_n_log_n_signals(int agents)
    {
        using SimulatedCluster cluster = Start(agents);

        Measure(cluster, "the leader's death", broadcasts: 4, () => cluster.Nodes[0].Die(noticedAfter: TimeSpan.Zero));

        Assert.All(cluster.Nodes[1..], node => Assert.Equal(0u, node.Communicator.Failure!.Culprits.Single().Rank));
    }

    [Theory, MemberData(nameof(Sizes))]
    public void An_eviction_takes_n_log_n_signals(int agents)
    {
        using SimulatedCluster cluster = Start(agents, tolerated: 1);

        Measure(cluster, "an eviction", broadcasts: 7, () => cluster.Nodes[0].Die(noticedAfter: TimeSpan.Zero));

        Assert.All(cluster.Nodes[1..], node => Assert.Equal([0u], node.Communicator.Snapshot().EvictedAgents));
    }

    [Theory, MemberData(nameof(Sizes))]
    public void A_close_takes_n_log_n_signals(int agents)
    {
        using SimulatedCluster cluster = Start(agents);
        Array.ForEach(cluster.Nodes, node => node.ExitsWhenDone = true);

        Measure(cluster, "a close", 2 * Batches, () => Array.ForEach(cluster.Programs, program => program.Close()));

        Assert.All(cluster.Programs, program => Assert.True(program.IsDone));
        Assert.Empty(cluster.Errors);
    }

    [Theory, MemberData(nameof(Sizes))]
    public void A_stall_takes_n_log_n_signals_each_second(int agents)
    {
        using SimulatedCluster cluster = Start(agents);

        Measure(cluster, "a stall", broadcasts: 3, () => Array.ForEach(cluster.Programs[..^1], CallAllReduce));

        Assert.Equal((uint)agents - 1, cluster.Nodes[0].Communicator.Stall!.WaitingFor.Single().Rank);
    }

    private static SimulatedCluster Start(int agents, int tolerated = 0)
    {
        var cluster = new SimulatedCluster(
            new SimulatedClock(seed: 1), [.. Enumerable.Range(0, agents)], "recursive-doubling", tolerated);
        Array.ForEach(cluster.Programs, CallAllReduce);
        cluster.Time.Run(seconds: 0.3);
        Assert.All(cluster.Attempts, attempt => Assert.NotNull(attempt.Answer?.Completed));
        return cluster;
    }

    private static void CallAllReduce(SimulatedProgram program) => program.Call(new CollectiveSpec(
        Seed: 1, DataType.Int32, Collective.AllReduce, program.Node.Communicator.Roster.Size, Count: 1));

    /// <summary>An event may take as many signals as a few broadcasts, each of which takes 2·n·log n.</summary>
    private void Measure(SimulatedCluster cluster, string what, int broadcasts, Action happen)
    {
        (int agents, long signals, long bytes) = (cluster.Nodes.Length, 0, 0);
        cluster.OnSignal = signal => (signals, bytes) = (signals + 1, bytes + signal.CalculateSize());

        happen();
        cluster.Time.Run(seconds: 1.5);

        int links = cluster.Nodes.Max(node => node.Signalled.Count);
        output.WriteLine($"{agents} agents, {what}: {signals} signals, {bytes / agents} bytes for each agent");
        Assert.InRange(signals, agents, broadcasts * 2 * agents * int.Log2(agents));
        Assert.InRange(links, 0, 4 * int.Log2(agents));
    }
}
