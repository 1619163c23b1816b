using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Aggregators;
using Tutti.Server.Services.Replanning;

namespace Tutti.Server.Tests.Services;

/// <summary>Two agents, and aggregators that are forced on their allreduces.</summary>
public sealed class AggregatorTests : TestCluster
{
    // The memory that a communicator takes on a lone aggregator: 4 blocks of 4 KiB from two agents, and their results.
    private const ulong Grant = 4 * 3 * 4096;

    private const string Forced = """
        version: 1
        rules:
          - {collective: allreduce, minSize: 1000, force: aggregation-tree}
          - {aggregation: {window: 4, block: 4K}}
          - {forbid: aggregation}
        """;

    private FakeAgent[] agents = [];

    [Fact]
    public async Task An_aggregator_reserves_before_any_member_hears_and_is_released_at_the_close()
    {
        FakeAgent aggregator = await BeginAsync();
        await JoinAsync("job");
        Reserve reserve = await aggregator.ExpectAsync(order => order.Reserve);
        await agents[0].SyncAsync();
        Assert.Empty(agents[0].Unread);
        await aggregator.AnswerAsync(reserve.Membership.Generation, 1);
        Form form = await FormAsync();

        Assert.Equal(reserve.Plan, form.Plan);
        Assert.Equal(["a1", "g"], (await Admin.ListAgentsAsync(new())).Agents.Skip(1).Select(each => each.Agent.Name));
        Assert.Equal((Grant, 1u), await HeldAsync());
        Assert.Equal((0ul, 0u), await HeldAsync(tenant: "other"));
        ExplainResponse why = await Admin.ExplainAsync(new() { Name = "job", Collective = "allreduce", Bytes = 1000 });
        Assert.Equal(("aggregation-tree", form.Plan.Aggregation), (why.Row.Algorithm, why.Aggregation));
        Assert.Contains(why.Rivals, rival => rival.Algorithm == why.Row.Fallback);
        Assert.Contains(why.Rivals, rival => rival is { Algorithm: "aggregation-tree", PredictedSeconds: > 0 });
        why = await Admin.ExplainAsync(new() { Name = "job", Collective = "allreduce", Bytes = 999 });
        Assert.Equal(("", null), (why.Row.Fallback, why.Aggregation));

        await CloseAsync(form, aggregator);
        Assert.Equal((0ul, 0u), await HeldAsync());
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task All_members_take_the_same_fallback_when_an_aggregator_refuses_or_is_silent(bool refuses)
    {
        FakeAgent aggregator = await BeginAsync();
        await JoinAsync("job");
        Reserve reserve = await aggregator.ExpectAsync(order => order.Reserve);
        await (refuses
            ? aggregator.AnswerAsync(reserve.Membership.Generation, 1, new() { Message = "It is full." })
            : AdvanceAsync(aggregator, ReservationManager.AnswerTimeout));

        Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));

        Assert.Equal(forms[0].Plan, forms[1].Plan);
        Assert.Null(forms[0].Plan.Aggregation);
        Assert.Contains(forms[0].Plan.Rows, row => row.Reason.Contains(refuses ? "It is full" : "did not answer"));
        await aggregator.ExpectAsync(order => order.Release);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_communicator_without_room_runs_on_hosts_until_another_has_closed(bool isTenantsQuota)
    {
        FakeAgent aggregator = await BeginAsync(quota: isTenantsQuota ? 10 * Grant : Grant);
        if (isTenantsQuota)
            await LimitTenantAsync(Grant, aggregator);
        Form first = await StartOnAsync("first", aggregator);

        Assert.Null((await StartAsync("second", agents)).Plan.Aggregation);
        await CloseAsync(first, aggregator);

        await AcceptReserveAsync(aggregator);
        Assert.Equal(Grant, (await FollowChangeAsync(agents)).Aggregation.Aggregators.Single().QuotaBytes);
    }

    [Fact]
    public async Task A_lower_quota_narrows_the_window_of_a_running_communicator()
    {
        FakeAgent aggregator = await BeginAsync();
        await StartOnAsync("job", aggregator);

        await LimitTenantAsync(Grant / 2, aggregator);
        await TickAsync();

        await AcceptReserveAsync(aggregator);
        Assert.Equal(2u, (await FollowChangeAsync(agents)).Aggregation.Window);
    }

    [Fact]
    public async Task A_draining_aggregator_is_released_only_when_the_old_plans_operations_have_ended()
    {
        FakeAgent aggregator = await BeginAsync();
        Form form = await StartOnAsync("job", aggregator);

        await aggregator.SyncAsync(new() { Aggregator = new() { Draining = true } });
        await TickAsync();
        Assert.Null((await FollowChangeAsync(agents)).Aggregation);
        await agents[0].ReportAsync(new() { Generation = form.Membership.Generation, Operations = 7 });
        await agents[1].ReportAsync(new() { Generation = form.Membership.Generation, Operations = 6 });
        await TickAsync();
        Assert.Equal((Grant, 1u), await HeldAsync());

        await agents[1].ReportAsync(new() { Generation = form.Membership.Generation, Operations = 7 });
        await TickAsync();
        Assert.Equal(1ul, (await aggregator.ExpectAsync(order => order.Release)).Reservation.Revision);
        Assert.Equal("aggregator 'g' is draining", await ReasonAsync());
    }

    [Fact]
    public async Task A_communicator_moves_off_an_aggregator_that_dies_and_onto_one_that_comes()
    {
        FakeAgent aggregator = await BeginAsync();
        Plan first = (await StartOnAsync("job", aggregator)).Plan;

        await aggregator.HangUpAsync();
        Plan without = await FollowChangeAsync(agents);
        Assert.Null(without.Aggregation);
        Assert.Equal(AggregationOverlay.Strip(first).Rows, AggregationOverlay.Strip(without).Rows);

        await AcceptReserveAsync(await AttachAggregatorAsync(Grant, incarnation: 2));
        Plan again = await FollowChangeAsync(agents);
        Assert.Equal(first.Rows, again.Rows);
        Assert.Equal(2ul, again.Aggregation.Aggregators.Single().Agent.Incarnation);
    }

    [Fact]
    public async Task An_aggregator_that_a_member_has_lost_is_avoided_for_longer_each_time()
    {
        FakeAgent aggregator = await BeginAsync();
        Form form = await StartOnAsync("job", aggregator);
        Peer lost = form.Plan.Aggregation.Aggregators[0].Agent;

        await agents[1].SendAsync(new() { AggregatorLost = new() { Aggregator = lost, Cause = "no route" } });
        Assert.Null((await FollowChangeAsync(agents)).Aggregation);
        Form next = await StartAsync("next", agents);
        Assert.Null(next.Plan.Aggregation);
        await Task.WhenAll(agents.Select((agent, rank) => agent.LeaveAsync(next, (uint)rank)));
        Assert.Equal("aggregator 'g' was lost by 'a1': no route", await ReasonAsync());

        await AdvanceAsync(aggregator, AggregatorAdmission.MinBackoff);
        Reserve retry = await aggregator.ExpectAsync(order => order.Reserve);
        await aggregator.AnswerAsync(form.Membership.Generation, retry.Plan.Revision, new() { Message = "again" });
        await agents[1].ExpectAsync(order => order.Prepare);
        await AdvanceAsync(agents[1], 1.5 * AggregatorAdmission.MinBackoff);
        Assert.Contains("again", await Server.Plane.Loop.RunAsync(
            () => Server.Plane.Admission.AvoidanceReason(lost, form.Membership)));
    }

    [Fact]
    public async Task A_revision_that_a_member_refuses_is_released_and_tried_again()
    {
        await Apply("policy", Forced);
        agents = await AttachAsync(2);
        ulong generation = (await StartAsync("job", agents)).Membership.Generation;
        FakeAgent aggregator = await AttachAggregatorAsync(Grant);

        await AcceptReserveAsync(aggregator);
        await agents[0].ExpectAsync(order => order.Prepare);
        await agents[0].AnswerAsync(generation, 2, new() { Message = "no" });
        Assert.Equal(2ul, (await aggregator.ExpectAsync(order => order.Release)).Reservation.Revision);

        Task<Reserve> retry = aggregator.ExpectAsync(order => order.Reserve);
        while (!retry.IsCompleted)
            await AdvanceAsync(agents[0], TimeSpan.FromSeconds(1));
        Assert.InRange((await retry).Plan.Revision, 3ul, 4ul);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_restarted_server_waits_for_aggregators_and_takes_over_what_they_hold(bool returns)
    {
        ulong generation = (await StartOnAsync("job", await BeginAsync())).Membership.Generation;
        await CrashAndRestartAsync();
        foreach (FakeAgent agent in agents)
            await agent.AttachAsync(new CommunicatorState { Generation = generation });
        await TickAsync();

        if (returns)
        {
            FakeAgent aggregator = NewAgent("g");
            Reservation inForce = new() { Generation = generation, Revision = 1 };
            Reservation neverStored = new() { Generation = generation, Revision = 2 };
            aggregator.Offer = new() { QuotaBytes = Grant, Reservations = { inForce, neverStored } };
            await aggregator.AttachAsync();
            Assert.Equal(neverStored, (await aggregator.ExpectAsync(order => order.Release)).Reservation);
            Assert.Equal((Grant, 1u), await HeldAsync());
            Assert.Null((await StartAsync("second", agents)).Plan.Aggregation);
            Assert.Equal(1ul, (await InfoAsync("job")).Revision);
            return;
        }

        Assert.Empty(agents[0].Unread);
        await AdvanceAsync(agents[0], AggregatorRebalancer.ReattachTimeout);
        Assert.Null((await FollowChangeAsync(agents)).Aggregation);
    }

    [Fact]
    public async Task An_operator_cannot_force_aggregators_that_are_not_there_nor_a_rank_join_at_one()
    {
        agents = await AttachAsync(2);
        await StartAsync("job", agents);
        var request = new ReconfigureRequest { Name = "job", Algorithm = "dynamic-tree" };

        string refusal = await RefusedAsync(StatusCode.InvalidArgument, Admin.ReconfigureAsync(request));
        Assert.Contains("no aggregator is attached", refusal);
        FakeAgent aggregator = await AttachAggregatorAsync(1 << 30);
        await aggregator.JoinAsync("stray", 0, 1);
        Assert.Contains("is an aggregator", (await aggregator.RefusalAsync()).Message);

        var change = Admin.ReconfigureAsync(request);
        await AcceptReserveAsync(aggregator);
        Plan plan = await FollowChangeAsync(agents);
        await change;
        Assert.Equal(
            [Collective.Allreduce, Collective.Reduce, Collective.Broadcast, Collective.Barrier],
            plan.Rows.Where(row => row is { Algorithm: "dynamic-tree", Reason: "forced by an operator" })
                .Select(row => row.Collective).ToHashSet());
    }

    [Fact]
    public async Task A_probe_measures_aggregators_against_each_other_and_keeps_them_out_of_the_groups()
    {
        FakeAgent[] all = [.. await AttachAsync(3), NewAgent("0g"), NewAgent("g")];
        foreach (FakeAgent aggregator in all[3..])
        {
            aggregator.Offer = new() { QuotaBytes = Grant };
            await aggregator.AttachAsync();
        }

        var network = new FakeNetwork(this, all) { Rate = (from, to) => from >= 3 && to >= 3 ? 200e6 : 25e6 };
        ProbeResponse found = await network.ServeAsync(Admin.ProbeAsync(new()));

        Assert.Contains(found.Measurements, path => path.BytesPerSecond == 200e6);
        Assert.Equal(["a0", "a1", "a2"], found.Groups.Single().Agents);
        Assert.Single((await Admin.GetNetworkAsync(new())).Nodes, node => node.IsSwitch);
    }

    private static async Task AcceptReserveAsync(FakeAgent aggregator)
    {
        Reserve reserve = await aggregator.ExpectAsync(order => order.Reserve);
        await aggregator.AnswerAsync(reserve.Membership.Generation, reserve.Plan.Revision);
    }

    private async Task<FakeAgent> BeginAsync(ulong quota = 10 * Grant)
    {
        await Apply("policy", Forced);
        agents = await AttachAsync(2);
        return await AttachAggregatorAsync(quota);
    }

    private Task<FakeAgent> AttachAggregatorAsync(ulong quota, ulong incarnation = 1)
    {
        FakeAgent aggregator = NewAgent("g", incarnation: incarnation);
        aggregator.Offer = new() { QuotaBytes = quota };
        return aggregator.AttachAsync();
    }

    private async Task LimitTenantAsync(ulong bytes, FakeAgent aggregator)
    {
        await Apply("tenants", $"version: 1\ndefaults: {{quotas: {{memory: {bytes}}}}}");
        foreach (FakeAgent agent in agents.Append(aggregator))
            await agent.ExpectAsync(order => order.Tenancy);
    }

    private async Task JoinAsync(string name)
    {
        foreach ((int rank, FakeAgent agent) in agents.Index())
            await agent.JoinAsync(name, rank, agents.Length);
    }

    private async Task<Form> FormAsync()
    {
        Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
        await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Start)));
        return forms[0];
    }

    private async Task<Form> StartOnAsync(string name, FakeAgent aggregator)
    {
        await JoinAsync(name);
        await AcceptReserveAsync(aggregator);
        return await FormAsync();
    }

    private async Task CloseAsync(Form form, FakeAgent aggregator)
    {
        foreach ((int rank, FakeAgent agent) in agents.Index())
            await agent.LeaveAsync(form, (uint)rank);
        await TickAsync();
        Release release = await aggregator.ExpectAsync(order => order.Release);
        Assert.Equal(form.Membership.Generation, release.Reservation.Generation);
    }

    /// <summary>Returns once the server has swept.</summary>
    private async Task TickAsync()
    {
        await AdvanceAsync(agents[1], TimeSpan.FromSeconds(1));
        await agents[0].SyncAsync();
    }

    private async Task<(ulong Bytes, uint Communicators)> HeldAsync(string tenant = "")
    {
        AggregatorInfo info = (await Admin.ListAgentsAsync(new() { Tenant = tenant })).Agents[^1].Aggregator;
        return (info.ReservedBytes, info.Communicators);
    }

    private async Task<string> ReasonAsync() => (await Admin.GetCommunicatorAsync(new() { Name = "job" })).Plan.Reason;
}
