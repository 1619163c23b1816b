using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Protocols;
using Tutti.Agent.Tests.Simulation;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Tolerance;

/// <summary>Simulated agents. Unless a test makes its own, they are five with a rank each, and tolerate two.</summary>
public sealed class TolerantSimulationTests : IDisposable
{
    private static readonly CollectiveSpec Sum = new(Seed: 1, DataType.Int32, Collective.AllReduce, Ranks: 5, Count: 5);

    private static readonly TolerantFault[] Faults =
        [.. Enum.GetValues<TolerantFault>(), TolerantFault.Deaths, TolerantFault.Partition];

    private readonly SimulatedCluster cluster =
        new(new SimulatedClock(seed: 1), [0, 1, 2, 3, 4], preferred: "linear", tolerated: 2);

    public void Dispose() => cluster.Dispose();

    [Fact]
    public void No_fault_gives_two_results_and_those_that_are_tolerated_cost_no_call() => Seeds.Run(seed =>
    {
        using var scenario = new TolerantScenario(seed, Faults[seed % Faults.Length]);
        scenario.Run();
        scenario.Check();
    });

    [Fact]
    public void A_cut_holds_back_no_call_that_a_majority_has_made_and_then_left()
    {
        CollectiveSpec gather =
            Sum with { Collective = Collective.Gather, Reduction = Reduction.Unspecified, Root = 4 };
        Call(gather, 0, 1, 2, 3);
        Array.ForEach(cluster.Programs[..4], program => program.Close());
        cluster.Time.Run(seconds: 1);
        Assert.All(cluster.Nodes[..4], node => Assert.True(node.IsForgotten));

        cluster.Reconfigure(4);

        Assert.Equal(1ul, Call(gather, 4)[0]?.Completed.Revision);
    }

    [Fact]
    public void A_cut_that_the_majority_places_one_too_low_is_caught()
    {
        static Exception? Run(int seed) => Record.Exception(() =>
        {
            using var scenario = new TolerantScenario(seed, TolerantFault.None);
            scenario.Cluster.OnSignal += signal => signal.Vote?.Launched -= Math.Min(signal.Vote.Launched, 1);
            scenario.Run();
            scenario.Check();
        });

        Assert.Contains(Enumerable.Range(0, 400), seed => Run(seed) is not null);
    }

    [Fact]
    public void An_agent_that_froze_and_was_taken_for_dead_is_told_so_when_it_next_waits()
    {
        Wire[] frozen = [.. Enumerable.Range(0, 4).Select(cluster.Nodes[4].SignalsTo)];
        Array.ForEach(frozen, wire => wire.IsCut = true);
        foreach (SimulatedAgent node in cluster.Nodes[..4])
        {
            Array.ForEach(node.WiresTo(4), wire => wire.IsCut = true);
            node.Do(communicator => communicator.LoseLink(4, "has been silent"));
        }

        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal([4u], answer!.Completed.Absent));
        Assert.Null(cluster.Nodes[4].Communicator.Failure);
        Array.ForEach(frozen, wire => wire.IsCut = false);

        Error error = Call(Sum, 4)[0]!.Error;
        Assert.Equal((ErrorCode.Evicted, true, 4u), (error.Code, error.Fatal, error.Culprits.Single().Rank));
        Assert.Contains("has been silent", error.Message, StringComparison.Ordinal);
        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal(Quality.Partial, answer!.Completed.Quality));
    }

    [Fact]
    public void A_close_ends_although_the_others_have_long_forgotten_the_communicator()
    {
        Array.ForEach(cluster.Nodes[..4], node => node.SignalsTo(4).IsCut = true);
        cluster.Programs[4].Close();

        cluster.Time.Run(seconds: 50);
        Assert.False(cluster.Programs[4].IsDone);
        cluster.Time.Run(seconds: 20);
        Assert.True(cluster.Programs[4].IsDone);
    }

    [Theory]
    [InlineData(0, 3), InlineData(3, 0), InlineData(4, 2)]
    public void An_agent_that_loses_one_link_as_its_outage_ends_is_evicted_and_not_the_other_end(int victim, int other)
    {
        int[] healthy = [.. Enumerable.Range(0, 5).Where(agent => agent != victim)];
        foreach (int agent in healthy)
        {
            cluster.Nodes[victim].Interrupt(agent, TimeSpan.FromSeconds(1));
            cluster.Nodes[agent].Interrupt(victim, TimeSpan.FromSeconds(1));
        }
        cluster.Time.Run(seconds: 1.1);
        cluster.Nodes[victim].Break(other, TimeSpan.Zero);
        cluster.Time.Run(seconds: 2);

        Assert.All(Call(Sum, healthy), answer => Assert.Equal([(uint)victim], answer!.Completed.Absent));
        Assert.Equal(ErrorCode.Evicted, cluster.Nodes[victim].Communicator.Failure!.Code);
    }

    [Fact]
    public void A_minority_fails_and_the_majority_goes_on()
    {
        foreach ((int near, int far) in from near in (int[])[0, 1] from far in (int[])[2, 3, 4] select (near, far))
        {
            cluster.Nodes[near].Sever(far, TimeSpan.Zero);
            cluster.Nodes[far].Sever(near, TimeSpan.Zero);
        }

        SessionResponse?[] answers = Call(Sum, 0, 1, 2, 3, 4);

        Assert.All(answers[..2], answer => Assert.Equal(ErrorCode.TooManyFailures, answer!.Error.Code));
        Assert.All(answers[2..], answer => Assert.Equal([0u, 1u], answer!.Completed.Absent));
    }

    [Fact]
    public void Other_collectives_and_messages_fail_after_a_loss_and_leave_the_communicator_usable()
    {
        CollectiveSpec gather = Sum with { Collective = Collective.AllGather, Reduction = Reduction.Unspecified };
        Assert.All(Call(gather, 0, 1, 2, 3, 4), answer => Assert.NotNull(answer!.Completed));
        Assert.All(Call(gather, 0, 1, 2, 3), Assert.Null);

        cluster.Programs[4].Crash();
        Call(gather, 0, 1, 2, 3);
        Call(gather with { Collective = Collective.Broadcast, Root = 4 }, 0, 1, 2, 3);
        Call(new MessageSpec(Seed: 2, DataType.Int32, From: 4, To: 0, Tag: 0, Count: 1) { IsReceive = true }, 0);

        Assert.Equal(13, cluster.Errors.Count(error => error is { Code: ErrorCode.RankLost, Culprits: [{ Rank: 4 }] }));
        Assert.DoesNotContain(cluster.Errors, error => error.Fatal);
        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal(5ul, answer!.Completed.Operation));
    }

    [Fact]
    public void A_mismatch_fails_all_survivors_and_blames_no_absent_rank()
    {
        cluster.Nodes[0].Die(TimeSpan.Zero);
        Call(Sum, 1, 2, 3);
        Call(Sum with { Count = 6 }, 4);

        Assert.Equal(4, cluster.Errors.Count());
        Assert.All(cluster.Errors, error => Assert.Equal(
            (ErrorCode.Mismatch, "count", 4u), (error.Code, error.Field, error.Culprits.Single().Rank)));
    }

    [Fact]
    public void A_rank_that_lives_and_does_not_call_is_named_at_the_deadline()
    {
        Array.ForEach(cluster.Programs, program => program.Timeout = TimeSpan.FromSeconds(1));
        cluster.Programs[3].Crash();

        Assert.All(Call(Sum, 0, 1, 2), answer => Assert.Equal(
            (ErrorCode.Timeout, 4u), (answer!.Error.Code, answer.Error.Culprits.Single().Rank)));
    }

    [Fact]
    public void A_vector_beyond_the_limit_is_refused_without_effect_and_a_long_one_travels_in_parts()
    {
        CollectiveSpec bytes = Sum with { Type = DataType.Uint8, Count = ProtocolAdapter.MaxVectorBytes + 1 };

        Assert.Equal(ErrorCode.InvalidArgument, Call(bytes, 0)[0]!.Error.Code);
        Assert.All(
            Call(bytes with { Count = 600_000 }, 0, 1, 2, 3, 4),
            answer => Assert.Equal(1ul, answer!.Completed.Operation));
    }

    [Fact]
    public void What_a_protocol_holds_counts_against_the_memory_limit()
    {
        cluster.Nodes[2].Memory = new BlockPool(limit: 10_000);

        Assert.All(Call(Sum with { Count = 2000 }, 0, 1, 2, 3, 4),
            answer => Assert.Equal(ErrorCode.ResourceExhausted, answer!.Error.Code));
        Assert.All(cluster.Nodes, node => Assert.Equal(0, node.Memory.Used));
    }

    [Fact]
    public void A_paused_tenants_barrier_passes_and_its_data_waits()
    {
        Array.ForEach(cluster.Nodes, node => node.Uplink.Pause(true));
        CollectiveSpec barrier = Sum with { Collective = Collective.Barrier, Reduction = Reduction.Unspecified };
        Assert.All(Call(barrier, 0, 1, 2, 3, 4), answer => Assert.NotNull(answer!.Completed));
        Assert.All(Call(Sum with { Count = 40_000 }, 0, 1, 2, 3, 4), Assert.Null);

        Array.ForEach(cluster.Nodes, node => node.Uplink.AddUrgentTenant(4e6));
        Array.ForEach(cluster.Nodes, node => node.Uplink.Pause(false));
        Call(barrier);

        Assert.All(cluster.Attempts, attempt => Assert.NotNull(attempt.Answer!.Completed));
    }

    private SessionResponse?[] Call(CallSpec spec, params int[] ranks)
    {
        Array.ForEach(ranks, rank => cluster.Programs[rank].Call(spec));
        cluster.Time.Run(seconds: 3);
        cluster.CheckResults();
        return Array.ConvertAll(ranks, rank => cluster.Programs[rank].Attempts[^1].Answer);
    }
}
