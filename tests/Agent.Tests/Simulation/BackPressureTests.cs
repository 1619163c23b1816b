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
        using var world = new World(new Timeline(seed: 1), [0, sleepersAgent], favourite: "linear");
        (Player root, Player sleeper) = (world.Players[0], world.Players[1]);
        foreach (Player player in world.Players)
        {
            for (int call = 0; call < calls; call++)
                player.Script.Enqueue(new Round(Seed: call, DataType.Int32, Collective.Broadcast, Ranks: 2, count));
        }

        root.Play();
        world.Time.Run(seconds: 30);
        Assert.InRange(root.Attempts.Count, 1, calls * 2 / 3);
        Assert.All(world.Nodes, node => Assert.InRange(node.Memory.Used, 0, EagerCredits.BytesPerAgent));

        sleeper.Play();
        world.Finish();
        world.CheckResults();
        Assert.Empty(world.Errors);
        Assert.Equal(calls, sleeper.Revisions.Length);
    }
}
