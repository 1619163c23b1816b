using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Signals get round agents that are gone. There are 40 agents with a rank each.</summary>
public sealed class OverlayTests : IDisposable
{
    private const int Agents = 40;

    private readonly SimulatedCluster cluster =
        new(new SimulatedClock(seed: 1), [.. Enumerable.Range(0, Agents)], "recursive-doubling");

    public void Dispose() => cluster.Dispose();

    [Fact]
    public void The_agents_that_remain_change_their_plan_and_name_a_death_after_their_neighbours_have_exited()
    {
        // No two of those that stay were neighbours at first.
        int[] staying = [3, 10, 17, 24, 31];
        foreach (SimulatedProgram program in cluster.Programs.Where(each => !staying.Contains(each.Rank)))
        {
            program.Node.ExitsWhenDone = true;
            program.Close();
            cluster.Time.Run(seconds: 0.05);
        }
        cluster.Time.Run(seconds: 1);
        Assert.Equal(staying, cluster.Programs.Where(each => !each.Node.IsForgotten).Select(each => each.Rank));

        cluster.Reconfigure(told: 31);
        cluster.Time.Run(seconds: 1);
        Assert.All(staying, agent => Assert.Equal(2, cluster.Nodes[agent].Parts.Cutover.Latest.Number));

        cluster.Nodes[3].Die(noticedAfter: TimeSpan.Zero);
        cluster.Time.Run(seconds: 0.2);
        Assert.All(staying[1..], agent => Assert.Equal([3], BlamedBy(agent)));
    }

    [Fact]
    public void Ranks_close_although_the_leader_stops_and_takes_their_farewells_with_it()
    {
        cluster.Programs[0].Close();
        cluster.Nodes[0].Communicator.Stop();
        Array.ForEach(cluster.Programs[1..], program => program.Close());

        cluster.Time.Run(seconds: 1);

        Assert.All(cluster.Programs, program => Assert.True(program.IsDone));
        Assert.Empty(cluster.Errors);
    }

    [Fact]
    public void A_stall_is_blamed_on_a_frozen_agent_and_not_on_those_behind_it()
    {
        cluster.Nodes[8].Die(noticedAfter: TimeSpan.FromSeconds(10));
        foreach (SimulatedProgram program in cluster.Programs)
            program.Call(new CollectiveSpec(Seed: 1, DataType.Int32, Collective.AllReduce, Agents, Count: 1));

        cluster.Time.Run(seconds: 2);

        Assert.Equal(8u, cluster.Nodes[0].Communicator.Stall!.WaitingFor.Single().Rank);
    }

    [Theory]
    [InlineData(0, 15), InlineData(5, 30)]
    public void A_rack_that_dies_is_named_in_one_error(int first, int count)
    {
        int[] rack = [.. Enumerable.Range(first, count)];
        Array.ForEach(rack, agent => cluster.Nodes[agent].Die(noticedAfter: TimeSpan.Zero));

        cluster.Time.Run(seconds: 2);

        Assert.All(Enumerable.Range(0, Agents).Except(rack), agent => Assert.Equal(rack, BlamedBy(agent)));
    }

    [Fact]
    public void An_agent_that_is_cut_off_gives_the_server_an_error_for_the_others_that_blames_itself()
    {
        new Partition(cluster, cluster.Nodes[7], limit: TimeSpan.FromSeconds(10)).Isolate();

        cluster.Time.Run(seconds: 11);

        Assert.Equal(Agents - 1, BlamedBy(7).Count());
        Assert.Equal(7u, cluster.Nodes[7].Communicator.Snapshot().Isolation.Culprits.Single().Rank);
        Assert.Null(cluster.Nodes[0].Communicator.Snapshot().Isolation);
    }

    private IEnumerable<int> BlamedBy(int agent) =>
        cluster.Nodes[agent].Communicator.Failure?.Culprits.Select(culprit => (int)culprit.Rank) ?? [];
}
