using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Mismatches that no frame shows, and calls that are stuck.</summary>
public sealed class StallDiagnosisTests
{
    [Fact]
    public void Ranks_that_have_run_ahead_do_not_hide_a_mismatch_behind_them()
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, 0, 1, 1], preferred: "linear");
        var gather = new CollectiveSpec(Seed: 1, DataType.Int32, Collective.Gather, Ranks: 4, Count: 5);

        // Each agent's ranks gather to its second. The first ones go on, and stall at the same time.
        foreach (SimulatedProgram program in cluster.Programs)
        {
            program.Call(gather with { Root = program.Rank | 1 });
            program.Call(gather with { Collective = Collective.Barrier });
        }

        cluster.Time.Run(seconds: 2);

        Error error = Assert.Single(cluster.Errors.Distinct());
        Assert.Equal((ErrorCode.Mismatch, "root", 1UL), (error.Code, error.Field, error.Operation));
    }

    [Fact]
    public void A_call_that_all_have_made_is_shown_while_it_is_stuck_on_a_link()
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, 1], preferred: "linear");
        Wire[] data = cluster.Nodes[0].WiresTo(1)[1..];
        Array.ForEach(data, wire => wire.Hold());
        foreach (SimulatedProgram program in cluster.Programs)
            program.Call(new CollectiveSpec(Seed: 1, DataType.Int32, Collective.Broadcast, Ranks: 2, Count: 5));

        cluster.Time.Run(seconds: 3);
        Stall stall = cluster.Nodes[0].Communicator.Stall!;
        Assert.Equal((1UL, 0u), (stall.Operation, stall.WaitingFor.Single().Rank));

        Array.ForEach(data, wire => wire.Release());
        cluster.Time.Run(seconds: 3);
        Assert.Null(cluster.Nodes[0].Communicator.Stall);
    }

    [Theory]
    [InlineData(nameof(Collective.GatherV))]
    [InlineData(nameof(Collective.ScatterV))]
    public void A_rank_whose_block_is_empty_is_matched_too(string collective)
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, 1, 2], preferred: "linear");
        var call = new CollectiveSpec(Seed: 1, DataType.Int32, Enum.Parse<Collective>(collective), Ranks: 3, Count: 0)
        {
            Counts = [4, 4, 0],
        };
        foreach (SimulatedProgram program in cluster.Programs)
            program.Call(program.Rank == 2 ? call with { Type = DataType.Int64 } : call);

        cluster.Time.Run(seconds: 2);

        Error error = Assert.Single(cluster.Errors.Distinct());
        Assert.Equal(("type", 2u), (error.Field, Assert.Single(error.Culprits).Rank));
    }

    [Fact]
    public void A_rank_without_neighbours_is_matched_with_a_local_rank_that_sends_to_it()
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, 0]);
        var exchange = new CollectiveSpec(Seed: 1, DataType.Int32, Collective.NeighborExchange, Ranks: 2, Count: 5);
        cluster.Programs[0].Call(exchange with { Counts = [-1, 5, -1, -1] });
        cluster.Programs[1].Call(exchange with { Counts = [-1, -1, -1, -1] });

        cluster.Time.Run(seconds: 2);

        Assert.Equal("counts", cluster.Programs[0].Errors.Single().Error.Field);
    }

    [Fact]
    public void A_rank_that_made_another_call_and_left_is_a_mismatch_and_no_early_close()
    {
        using var cluster = new SimulatedCluster(new SimulatedClock(seed: 1), [0, 1]);
        var broadcast = new CollectiveSpec(Seed: 1, DataType.Int32, Collective.Broadcast, Ranks: 2, Count: 5);
        cluster.Programs[0].Call(
            broadcast with { Collective = Collective.NeighborExchange, Counts = [-1, -1, -1, -1] });
        cluster.Programs[0].Close();
        cluster.Time.Run(seconds: 1);
        Assert.True(cluster.Nodes[0].IsForgotten);

        cluster.Programs[1].Call(broadcast);
        cluster.Time.Run(seconds: 2);

        Error error = Assert.Single(cluster.Errors);
        Assert.Equal((ErrorCode.Mismatch, "call", 1UL), (error.Code, error.Field, error.Operation));
        Assert.Equal([0u, 1u], error.Culprits.Select(culprit => culprit.Rank));
    }
}
