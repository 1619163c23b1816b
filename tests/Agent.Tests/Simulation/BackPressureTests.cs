using Tutti.Agent.Engine;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

public sealed class BackPressureTests
{
    [Theory]
    [InlineData(1, 1, 2000)]
    [InlineData(1, 10_000, 200)]
    [InlineData(1, 100_000, 10)]
    [InlineData(0, 1, 2000)]
    public void A_root_that_broadcasts_to_a_sleeping_rank_waits_in_bounded_memory(
        int sleepersAgent, int count, int calls)
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, sleepersAgent], preferred: "linear");
        (SimulatedProgram root, SimulatedProgram sleeper) = (cluster.Programs[0], cluster.Programs[1]);
        foreach (SimulatedProgram program in cluster.Programs)
        {
            for (int call = 0; call < calls; call++)
                program.Script.Enqueue(
                    new CollectiveSpec(Seed: call, DataType.Int32, Collective.Broadcast, Ranks: 2, count));
        }

        root.Run();
        cluster.Time.Run(seconds: 30);
        Assert.InRange(root.Attempts.Count, 1, calls * 2 / 3);
        Assert.All(cluster.Nodes, node => Assert.InRange(node.Memory.Used, 0, EagerCredits.BytesPerAgent));

        sleeper.Run();
        cluster.Finish();
        cluster.CheckResults();
        Assert.Empty(cluster.Errors);
        Assert.Equal(calls, sleeper.Revisions.Length);
    }
}
