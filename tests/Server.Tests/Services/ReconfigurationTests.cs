using Tutti.Server.Services.Replanning;
using Tutti.Server.Store;

namespace Tutti.Server.Tests.Services;

public sealed class ReconfigurationTests : TestCluster
{
    private FakeAgent[] agents = [];
    private ulong generation;

    [Fact]
    public async Task The_cut_is_ordered_only_after_all_have_prepared_and_reports_the_longest_pause()
    {
        await StartJobAsync();
        var change = Reconfigure();

        Prepare offer = await agents[0].AcceptPrepareAsync();
        await agents[0].SyncAsync();
        Assert.Empty(agents[0].Unread);
        await agents[1].AcceptPrepareAsync();
        await agents[0].CompleteCutAsync(lastOperation: 41, pauseMilliseconds: 1);
        await agents[0].SyncAsync();
        await agents[1].CompleteCutAsync(lastOperation: 41, pauseMilliseconds: 3);

        CutOutcome cut = (await change).Cut;
        Assert.Equal((2ul, 41ul, 3_000_000), (cut.Revision, cut.LastOperation, cut.Pause.Nanos));
        Assert.Equal("ring", offer.Plan.AllReduceAlgorithm());
        Assert.Equal(cut, (await Admin.ListPlansAsync(new() { Name = "job" })).Plans[0].Cut);
    }

    [Theory]
    [InlineData("refused it: no route")]
    [InlineData("no answer came")]
    public async Task One_refusal_or_silence_drops_the_revision_and_its_number_is_not_reused(string cause)
    {
        await StartJobAsync();
        var change = Reconfigure();
        await agents[0].AcceptPrepareAsync();
        await agents[1].ExpectAsync(order => order.Prepare);

        await (cause == "no answer came"
            ? AdvanceAsync(agents[0], Options.PrepareTimeout)
            : agents[1].AnswerAsync(generation, 2, new() { Message = "no route" }));

        string message = await RefusedAsync(StatusCode.FailedPrecondition, change);
        Assert.Contains(cause, message);
        Assert.Contains("'a1'", message);
        foreach (FakeAgent agent in agents)
            Assert.Equal(2ul, (await agent.ExpectAsync(order => order.Drop)).Revision);
        Assert.Equal(1ul, (await InfoAsync("job")).Revision);
        Assert.Equal(3ul, await ChangeAsync());
    }

    [Fact]
    public async Task Changes_queue_up_to_a_bound_and_run_one_after_another()
    {
        await StartJobAsync();
        List<Task<ReconfigureResponse>> changes =
            [.. Enumerable.Range(0, Reconfigurer.MaxQueuedChanges + 2).Select(_ => Reconfigure().ResponseAsync)];

        Task<ReconfigureResponse> surplus = await Task.WhenAny(changes);
        changes.Remove(surplus);
        Assert.Equal(StatusCode.ResourceExhausted, (await Assert.ThrowsAsync<RpcException>(() => surplus)).StatusCode);
        for (int change = 0; change < changes.Count; change++)
            Assert.Equal((ulong)change + 2, (await FollowChangeAsync(agents)).Revision);
        Assert.Equal(changes.Count, (await Task.WhenAll(changes)).DistinctBy(done => done.Cut.Revision).Count());
    }

    [Fact]
    public async Task A_crash_before_the_commit_drops_the_revision()
    {
        await StartJobAsync();
        using var change = Reconfigure();
        await agents[0].AcceptPrepareAsync();

        await CrashAndRestartAsync();
        await agents[0].AttachAsync(Holding(prepared: 2));
        await agents[1].AttachAsync(Holding());

        Assert.Equal(2ul, (await agents[0].ExpectAsync(order => order.Drop)).Revision);
        Assert.Equal(3ul, await ChangeAsync());
    }

    [Fact]
    public async Task A_crash_after_the_commit_orders_the_cut_again()
    {
        await CommitAndCrashAsync();

        foreach (FakeAgent agent in agents)
        {
            await agent.AttachAsync(Holding(prepared: 2));
            Assert.Equal(2ul, (await agent.CompleteCutAsync()).Revision);
            await agent.SyncAsync();
        }

        Assert.Equal(2ul, (await InfoAsync("job")).Revision);
    }

    [Fact]
    public async Task A_restarted_server_learns_of_a_cut_that_the_agents_finished_alone()
    {
        await CommitAndCrashAsync();

        var cut = new CutOutcome { Revision = 2, LastOperation = 99 };
        foreach (FakeAgent agent in agents)
            await agent.AttachAsync(new CommunicatorState { Generation = generation, Cut = cut });

        Assert.Equal(cut, (await Admin.GetCommunicatorAsync(new() { Name = "job" })).Plan.Cut);
        Assert.Equal(3ul, await ChangeAsync());
    }

    [Fact]
    public async Task An_agent_that_reconnects_is_offered_the_revision_that_it_missed()
    {
        await StartJobAsync();
        await agents[1].HangUpAsync();
        var change = Reconfigure();
        await agents[0].AcceptPrepareAsync();

        await agents[1].AttachAsync(Holding());
        await agents[1].AcceptPrepareAsync();
        await Task.WhenAll(agents.Select(agent => agent.CompleteCutAsync()));

        Assert.Equal(2ul, (await change).Cut.Revision);
    }

    [Fact]
    public async Task An_agent_whose_ranks_close_meanwhile_is_not_waited_for()
    {
        await StartJobAsync();
        var change = Reconfigure();
        await agents[0].AcceptPrepareAsync();

        await agents[1].ReportAsync(new() { Generation = generation, Departed = { 1 } });
        await agents[0].CompleteCutAsync();

        Assert.Equal(2ul, (await change).Cut.Revision);
    }

    [Fact]
    public async Task An_agent_that_dies_in_the_barrier_is_named_to_the_operator()
    {
        await StartJobAsync();
        var change = Reconfigure();
        await Task.WhenAll(agents.Select(agent => agent.AcceptPrepareAsync()));
        await agents[0].ExpectAsync(order => order.Cut);

        await agents[0].ReportAsync(new() { Generation = generation, Failure = new() { Message = "Agent a1 died." } });

        Assert.Contains("Agent a1 died.", await RefusedAsync(StatusCode.FailedPrecondition, change));
    }

    [Fact]
    public async Task A_committed_revision_outlasts_the_operators_timeout()
    {
        await StartJobAsync();
        var change = Reconfigure();
        await Task.WhenAll(agents.Select(agent => agent.AcceptPrepareAsync()));
        await agents[0].ExpectAsync(order => order.Cut);

        await AdvanceAsync(agents[0], Reconfigurer.CutTimeout);
        Assert.Contains("is committed", await RefusedAsync(StatusCode.DeadlineExceeded, change));
        await agents[1].CompleteCutAsync();
        await agents[1].SyncAsync();

        Assert.Equal(2ul, (await InfoAsync("job")).Revision);
    }

    [Fact]
    public async Task Rolling_back_issues_the_earlier_plan_under_a_new_number()
    {
        Form form = await StartJobAsync();
        await RefusedAsync(StatusCode.FailedPrecondition, Admin.RollBackPlanAsync(new() { Name = "job" }));
        await ChangeAsync();

        var rollback = Admin.RollBackPlanAsync(new() { Name = "job", ExpectedRevision = 2 });

        Assert.Equal(new Plan(form.Plan) { Revision = 3 }, await FollowChangeAsync(agents));
        Assert.Equal(1ul, (await rollback).RestoredRevision);
    }

    [Fact]
    public async Task Settings_add_up_until_automatic_choice_is_restored()
    {
        Form form = await StartJobAsync();
        async Task<Plan> SetAsync(ReconfigureRequest request)
        {
            var change = Admin.ReconfigureAsync(new(request) { Name = "job" });
            Plan plan = await FollowChangeAsync(agents);
            await change;
            return plan;
        }

        await SetAsync(new() { Transport = Transport.Direct });
        await SetAsync(new() { Order = { 1, 0 } });
        Plan all = await SetAsync(new() { SegmentBytes = 4096 });

        Assert.Equal((Transport.Direct, 1u, 4096u), (all.Transport, all.Order[0], all.Rows[0].SegmentBytes));
        Assert.Equal(new Plan(form.Plan) { Revision = 5 }, await SetAsync(new() { Automatic = true }));
    }

    [Fact]
    public async Task A_bad_or_stale_request_reaches_no_agent()
    {
        await StartJobAsync();
        Task<string> RefuseAsync(ReconfigureRequest request, StatusCode code = StatusCode.InvalidArgument) =>
            RefusedAsync(code, Admin.ReconfigureAsync(new(request) { Name = "job" }));

        Assert.Contains("Did you mean 'ring'?", await RefuseAsync(new() { Algorithm = "rign" }));
        Assert.Contains("exactly once", await RefuseAsync(new() { Order = { 0, uint.MaxValue } }));
        Assert.Contains("out of range", await RefuseAsync(new() { SegmentBytes = 7 }));
        Assert.Contains("Say what to change", await RefuseAsync(new()));
        Assert.Contains(
            "revision 1, not 5",
            await RefuseAsync(new() { Automatic = true, ExpectedRevision = 5 }, StatusCode.Aborted));
        Assert.Equal(2ul, await ChangeAsync());
    }

    [Fact]
    public async Task A_long_run_of_changes_keeps_only_the_latest_plans()
    {
        await StartJobAsync();
        for (int change = 0; change < IStateStore.RevisionsKept + 20; change++)
            await ChangeAsync();

        var plans = (await Admin.ListPlansAsync(new() { Name = "job", PageSize = 1000 })).Plans;
        Assert.Equal(
            Enumerable.Range(22, IStateStore.RevisionsKept).Reverse(), plans.Select(plan => (int)plan.Plan.Revision));
    }

    private async Task<Form> StartJobAsync()
    {
        Form form = await StartAsync("job", agents = await AttachAsync(2));
        generation = form.Membership.Generation;
        return form;
    }

    private AsyncUnaryCall<ReconfigureResponse> Reconfigure() =>
        Admin.ReconfigureAsync(new() { Name = "job", Collective = "allreduce", Algorithm = "ring" });

    private async Task<ulong> ChangeAsync()
    {
        var change = Reconfigure();
        await FollowChangeAsync(agents);
        return (await change).Cut.Revision;
    }

    private CommunicatorState Holding(params ulong[] prepared) =>
        new() { Generation = generation, Cut = new() { Revision = 1 }, Prepared = { prepared } };

    private async Task CommitAndCrashAsync()
    {
        await StartJobAsync();
        using var change = Reconfigure();
        await Task.WhenAll(agents.Select(agent => agent.AcceptPrepareAsync()));
        await agents[0].ExpectAsync(order => order.Cut);
        await CrashAndRestartAsync();
    }
}
