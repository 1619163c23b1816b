using Tutti.Agent.Memory;
using Tutti.Agent.Tests.Simulation;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Tolerance;

/// <summary>Simulated agents. Unless a test makes its own, they are five with a rank each, and tolerate two.</summary>
public sealed class OrdealTests : IDisposable
{
    private static readonly Round Sum = new(Seed: 1, DataType.Int32, Collective.AllReduce, Ranks: 5, Count: 5);

    private static readonly Mishap[] Mishaps = [.. Enum.GetValues<Mishap>(), Mishap.Deaths, Mishap.Partition];

    private readonly World world = new(new Timeline(seed: 1), [0, 1, 2, 3, 4], favourite: "linear", tolerated: 2);

    public void Dispose() => world.Dispose();

    [Fact]
    public void No_mishap_gives_two_results_and_those_that_are_tolerated_cost_no_call() => Seeds.Run(seed =>
    {
        using var ordeal = new Ordeal(seed, Mishaps[seed % Mishaps.Length]);
        ordeal.Play();
        ordeal.Check();
    });

    [Fact]
    public void A_cut_holds_back_no_call_that_a_majority_has_made_and_then_left()
    {
        Round gather = Sum with { Collective = Collective.Gather, Reduction = Reduction.Unspecified, Root = 4 };
        Call(gather, 0, 1, 2, 3);
        Array.ForEach(world.Players[..4], player => player.Close());
        world.Time.Run(seconds: 1);
        Assert.All(world.Nodes[..4], node => Assert.True(node.IsForgotten));

        world.Reconfigure(4);

        Assert.Equal(1ul, Call(gather, 4)[0]?.Completed.Revision);
    }

    [Fact]
    public void A_cut_that_the_majority_places_one_too_low_is_caught()
    {
        static Exception? Play(int seed) => Record.Exception(() =>
        {
            using var ordeal = new Ordeal(seed, Mishap.None);
            ordeal.World.OnSignal += signal => signal.Vote?.Launched -= Math.Min(signal.Vote.Launched, 1);
            ordeal.Play();
            ordeal.Check();
        });

        Assert.Contains(Enumerable.Range(0, 400), seed => Play(seed) is not null);
    }

    [Fact]
    public void An_agent_that_froze_and_was_taken_for_dead_is_told_so_when_it_next_waits()
    {
        Wire[] frozen = [.. Enumerable.Range(0, 4).Select(world.Nodes[4].SignalsTo)];
        Array.ForEach(frozen, wire => wire.IsCut = true);
        foreach (Node node in world.Nodes[..4])
        {
            Array.ForEach(node.WiresTo(4), wire => wire.IsCut = true);
            node.Do(communicator => communicator.LoseLink(4, "has been silent"));
        }

        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal([4u], answer!.Completed.Absent));
        Assert.Null(world.Nodes[4].Communicator.Failure);
        Array.ForEach(frozen, wire => wire.IsCut = false);

        Error error = Call(Sum, 4)[0]!.Error;
        Assert.Equal((ErrorCode.Evicted, true, 4u), (error.Code, error.Fatal, error.Culprits.Single().Rank));
        Assert.Contains("has been silent", error.Message, StringComparison.Ordinal);
        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal(Quality.Partial, answer!.Completed.Quality));
    }

    [Fact]
    public void A_close_ends_although_the_others_have_long_forgotten_the_communicator()
    {
        Array.ForEach(world.Nodes[..4], node => node.SignalsTo(4).IsCut = true);
        world.Players[4].Close();

        world.Time.Run(seconds: 50);
        Assert.False(world.Players[4].IsDone);
        world.Time.Run(seconds: 20);
        Assert.True(world.Players[4].IsDone);
    }

    [Fact]
    public void A_minority_fails_and_the_majority_goes_on()
    {
        foreach ((int near, int far) in from near in (int[])[0, 1] from far in (int[])[2, 3, 4] select (near, far))
        {
            world.Nodes[near].Sever(far, TimeSpan.Zero);
            world.Nodes[far].Sever(near, TimeSpan.Zero);
        }

        SessionResponse?[] answers = Call(Sum, 0, 1, 2, 3, 4);

        Assert.All(answers[..2], answer => Assert.Equal(ErrorCode.TooManyFailures, answer!.Error.Code));
        Assert.All(answers[2..], answer => Assert.Equal([0u, 1u], answer!.Completed.Absent));
    }

    [Fact]
    public void Other_collectives_and_messages_fail_after_a_loss_and_leave_the_communicator_usable()
    {
        Round gather = Sum with { Collective = Collective.AllGather, Reduction = Reduction.Unspecified };
        Assert.All(Call(gather, 0, 1, 2, 3, 4), answer => Assert.NotNull(answer!.Completed));
        Assert.All(Call(gather, 0, 1, 2, 3), Assert.Null);

        world.Players[4].Vanish();
        Call(gather, 0, 1, 2, 3);
        Call(gather with { Collective = Collective.Broadcast, Root = 4 }, 0, 1, 2, 3);
        Call(new Letter(Seed: 2, DataType.Int32, From: 4, To: 0, Tag: 0, Count: 1) { IsReceive = true }, 0);

        Assert.Equal(13, world.Errors.Count(error => error is { Code: ErrorCode.RankLost, Culprits: [{ Rank: 4 }] }));
        Assert.DoesNotContain(world.Errors, error => error.Fatal);
        Assert.All(Call(Sum, 0, 1, 2, 3), answer => Assert.Equal(5ul, answer!.Completed.Operation));
    }

    [Fact]
    public void A_mismatch_fails_all_survivors_and_blames_no_absent_rank()
    {
        world.Nodes[0].Die(TimeSpan.Zero);
        Call(Sum, 1, 2, 3);
        Call(Sum with { Count = 6 }, 4);

        Assert.Equal(4, world.Errors.Count());
        Assert.All(world.Errors, error => Assert.Equal(
            (ErrorCode.Mismatch, "count", 4u), (error.Code, error.Field, error.Culprits.Single().Rank)));
    }

    [Fact]
    public void A_rank_that_lives_and_does_not_call_is_named_at_the_deadline()
    {
        Array.ForEach(world.Players, player => player.Timeout = TimeSpan.FromSeconds(1));
        world.Players[3].Vanish();

        Assert.All(Call(Sum, 0, 1, 2), answer => Assert.Equal(
            (ErrorCode.Timeout, 4u), (answer!.Error.Code, answer.Error.Culprits.Single().Rank)));
    }

    [Fact]
    public void A_vector_beyond_the_limit_is_refused_without_effect_and_a_long_one_travels_in_parts()
    {
        Round bytes = Sum with { Type = DataType.Uint8, Count = Agent.Operations.Protocols.ProtocolAdapter.MaxVectorBytes + 1 };

        Assert.Equal(ErrorCode.InvalidArgument, Call(bytes, 0)[0]!.Error.Code);
        Assert.All(
            Call(bytes with { Count = 600_000 }, 0, 1, 2, 3, 4),
            answer => Assert.Equal(1ul, answer!.Completed.Operation));
    }

    [Fact]
    public void What_a_protocol_holds_counts_against_the_memory_limit()
    {
        world.Nodes[2].Memory = new BlockPool(limit: 10_000);

        Assert.All(Call(Sum with { Count = 2000 }, 0, 1, 2, 3, 4),
            answer => Assert.Equal(ErrorCode.ResourceExhausted, answer!.Error.Code));
        Assert.All(world.Nodes, node => Assert.Equal(0, node.Memory.Used));
    }

    [Fact]
    public void A_paused_tenants_barrier_passes_and_its_data_waits()
    {
        Array.ForEach(world.Nodes, node => node.Uplink.Pause(true));
        Round barrier = Sum with { Collective = Collective.Barrier, Reduction = Reduction.Unspecified };
        Assert.All(Call(barrier, 0, 1, 2, 3, 4), answer => Assert.NotNull(answer!.Completed));
        Assert.All(Call(Sum with { Count = 40_000 }, 0, 1, 2, 3, 4), Assert.Null);

        Array.ForEach(world.Nodes, node => node.Uplink.Outrank(4e6));
        Array.ForEach(world.Nodes, node => node.Uplink.Pause(false));
        Call(barrier);

        Assert.All(world.Attempts, attempt => Assert.NotNull(attempt.Answer!.Completed));
    }

    private SessionResponse?[] Call(Errand errand, params int[] ranks)
    {
        Array.ForEach(ranks, rank => world.Players[rank].Call(errand));
        world.Time.Run(seconds: 3);
        world.CheckResults();
        return Array.ConvertAll(ranks, rank => world.Players[rank].Attempts[^1].Answer);
    }
}
