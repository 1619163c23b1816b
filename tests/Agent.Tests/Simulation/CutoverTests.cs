using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Three ranks on three agents. Rank 0 can run ahead, since its small broadcasts wait for nobody.</summary>
public sealed class CutoverTests : IDisposable
{
    private static readonly CollectiveSpec Broadcast =
        new(Seed: 1, DataType.Int32, Collective.Broadcast, Ranks: 3, Count: 5);
    private static readonly CollectiveSpec AllReduce =
        new(Seed: 2, DataType.Int32, Collective.AllReduce, Ranks: 3, Count: 5);

    private readonly SimulatedCluster cluster = new(new SimulatedClock(seed: 1), [0, 1, 2], preferred: "linear");

    private int[] Cuts =>
        [.. cluster.Reports.Where(state => state.Cut.Revision > 1).Select(state => (int)state.Cut.LastOperation)];

    public void Dispose() => cluster.Dispose();

    [Fact]
    public void A_lagging_ranks_call_that_arrives_during_the_barrier_runs_under_the_old_plan()
    {
        Call(AllReduce, 0, 1);
        Wire votes = HoldSignals(from: 0, to: 2);
        HoldSignals(from: 1, to: 2);
        Reconfigure(0, 1, 2);
        Call(AllReduce, 2);
        Assert.Empty(cluster.Programs[2].Revisions);

        Release(votes);
        Assert.Equal([1], cluster.Programs[2].Revisions);
        Release(cluster.Nodes[1].SignalsTo(2));
        Call(AllReduce, 0, 1, 2);

        Assert.Equal([1, 1, 1], Cuts);
        CloseWith([1, 2]);
    }

    [Theory]
    [InlineData(true, 1)]
    [InlineData(false, 2)]
    public void A_call_just_at_the_cut_runs_under_one_plan_everywhere(bool isBeforeTheOrder, int revision)
    {
        if (isBeforeTheOrder)
            cluster.Programs[0].Call(AllReduce);
        cluster.Reconfigure(0, 1, 2);
        Call(AllReduce, isBeforeTheOrder ? [1, 2] : [0, 1, 2]);

        CloseWith([revision]);
    }

    [Fact]
    public void Every_kind_of_collective_is_counted_and_messages_are_not()
    {
        Collective[] kinds = Enum.GetValues<Collective>();
        var message = new MessageSpec(Seed: 3, DataType.Int32, From: 0, To: 1, Tag: 0, Count: 4);
        foreach (Collective kind in kinds)
        {
            Call(CollectiveSpec.Draw(cluster.Random, ranks: 3, kind), 0, 1, 2);
            Call(message, 0);
            Call(message with { IsReceive = true }, 1);
        }

        Reconfigure(0, 1, 2);
        Call(AllReduce, 0, 1, 2);

        Assert.Equal([kinds.Length, kinds.Length, kinds.Length], Cuts);
        CloseWith([.. kinds.Select(_ => 1), 2]);
    }

    [Fact]
    public void Messages_pass_while_the_barrier_holds_collectives_back()
    {
        var message = new MessageSpec(Seed: 3, DataType.Int32, From: 0, To: 1, Tag: 0, Count: 100_000);
        Wire votes = HoldSignals(from: 2, to: 0);
        Reconfigure(0);
        Call(AllReduce, 0, 1, 2);
        Call(message, 0);
        Call(message with { IsReceive = true }, 1);

        Assert.Equal([false, true], cluster.Programs[0].Attempts.Select(each => each.Answer is not null));
        Release(votes);
        CloseWith([2]);
    }

    [Fact]
    public void A_second_change_during_the_first_waits_its_turn()
    {
        Call(AllReduce, 0);
        Wire votes = HoldSignals(from: 2, to: 0);
        Reconfigure(0, 1, 2);
        Reconfigure(0, 1, 2);
        Assert.DoesNotContain(cluster.Reports, state => state.Cut.Revision == 3);

        Release(votes);
        Call(AllReduce, 1, 2);
        Call(AllReduce, 0, 1, 2);

        Assert.Equal([1, 1, 1, 1, 1, 1], Cuts);
        CloseWith([1, 3]);
    }

    [Fact]
    public void A_rank_that_is_several_cuts_behind_runs_each_call_under_its_own_plan()
    {
        for (int change = 0; change < 3; change++)
        {
            Call(Broadcast, 0);
            Reconfigure(0, 1, 2);
        }

        for (int call = 0; call < 3; call++)
            Call(Broadcast, 1, 2);

        CloseWith([1, 2, 3]);
    }

    [Fact]
    public void A_command_that_reaches_one_agent_is_carried_out_by_all()
    {
        Call(AllReduce, 0, 1, 2);
        Reconfigure(1);
        Call(AllReduce, 0, 1, 2);

        Assert.Equal([1, 1, 1], Cuts);
        CloseWith([1, 2]);
    }

    [Fact]
    public void The_final_count_of_a_rank_that_closes_meanwhile_stands_for_its_vote()
    {
        Call(Broadcast, 0);
        Wire[] toCloser = [HoldSignals(from: 1, to: 0), HoldSignals(from: 2, to: 0)];
        Reconfigure(1, 2);
        Assert.Empty(Cuts);

        cluster.Programs[0].Close();
        Call(Broadcast, 1, 2);
        Assert.Equal([1, 1], Cuts);

        Array.ForEach(toCloser, Release);
        CloseWith([1], open: [1, 2]);
    }

    [Fact]
    public void An_agent_whose_ranks_are_closing_needs_no_new_plan()
    {
        Wire[] data = [.. cluster.Nodes[0].WiresTo(1)[1..]];
        Array.ForEach(data, wire => wire.Hold());
        Call(Broadcast, 0);
        cluster.Programs[0].Close();
        Settle();

        Reconfigure(0, 1, 2);
        Assert.Equal([1, 1], Cuts);
        Assert.False(cluster.Programs[0].IsDone);

        Array.ForEach(data, Release);
        Call(Broadcast, 1, 2);
        CloseWith([1], open: [1, 2]);
    }

    [Fact]
    public void An_agent_that_dies_in_the_barrier_is_named()
    {
        HoldSignals(from: 1, to: 0);
        HoldSignals(from: 1, to: 2);
        Reconfigure(0, 1, 2);
        Call(AllReduce, 0, 2);

        cluster.Nodes[1].Die(noticedAfter: TimeSpan.Zero);
        cluster.Time.Run(seconds: 2);

        Assert.Equal(2, cluster.Errors.Count());
        Error error = Assert.Single(cluster.Errors.Distinct());
        Assert.Equal((ErrorCode.AgentLost, "a1"), (error.Code, Assert.Single(error.Culprits).Agent));
    }

    [Fact]
    public void Without_a_change_an_operation_costs_only_its_own_messages()
    {
        List<FrameKind> frames = [];
        int signals = 0;
        cluster.OnFrame = frame => frames.Add(frame.Kind);
        cluster.OnSignal = _ => signals++;
        void CostsTwoFrames()
        {
            (frames, signals) = ([], 0);
            Call(Broadcast with { Count = 1 }, 0, 1, 2);
            cluster.Time.Run(seconds: 5);
            Assert.Equal([FrameKind.Eager, FrameKind.Eager], frames);
            Assert.Equal(0, signals);
        }

        CostsTwoFrames();
        Reconfigure(0);
        Assert.Equal(6, signals);
        CostsTwoFrames();
    }

    private void Settle() => cluster.Time.Run(seconds: 0.3);

    private void Call(CallSpec spec, params int[] ranks)
    {
        foreach (int rank in ranks)
            cluster.Programs[rank].Call(spec);
        Settle();
    }

    private void Reconfigure(params int[] told)
    {
        cluster.Reconfigure(told);
        Settle();
    }

    private Wire HoldSignals(int from, int to)
    {
        Wire wire = cluster.Nodes[from].SignalsTo(to);
        wire.Hold();
        return wire;
    }

    private void Release(Wire wire)
    {
        wire.Release();
        Settle();
    }

    private void CloseWith(int[] revisions, int[]? open = null)
    {
        foreach (int rank in open ?? [0, 1, 2])
            cluster.Programs[rank].Close();
        cluster.Finish();
        cluster.CheckResults();
        Assert.Empty(cluster.Errors);
        Assert.All(cluster.Programs, program => Assert.Equal(revisions, program.Revisions));
    }
}
