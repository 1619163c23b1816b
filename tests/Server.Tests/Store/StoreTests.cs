using Tutti.Server.Store;

namespace Tutti.Server.Tests.Store;

/// <summary>What holds of the server's state on every kind of database.</summary>
public abstract class StoreTests : TestCluster
{
    [Fact]
    public async Task All_that_was_acknowledged_is_there_after_a_crash()
    {
        await Apply("policy", Samples.ForceRing);
        await Apply("topology", Samples.TwoRacks);
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        await StartAsync("doomed", agents);
        await Admin.AbortCommunicatorAsync(new() { Name = "doomed" });
        ListHistoryResponse history = await Admin.ListHistoryAsync(new());

        await CrashAndRestartAsync();

        Assert.Equal(Samples.ForceRing, (await Admin.GetConfigAsync(new() { Kind = "policy" })).Text);
        Assert.Equal(Samples.TwoRacks, (await Admin.GetConfigAsync(new() { Kind = "topology" })).Text);
        Assert.Equal(["failure", "topology", "policy"], history.Events.Select(each => each.Kind));
        Assert.Equal(history, await Admin.ListHistoryAsync(new()));
        GetCommunicatorResponse job = await Admin.GetCommunicatorAsync(new() { Name = "job" });
        Assert.Equal(
            (Phase.Running, form.Membership, form.Plan), (job.Communicator.Phase, job.Membership, job.Plan.Plan));
        Assert.Equal(ErrorCode.Aborted, (await InfoAsync("doomed")).Failure.Code);
        Assert.Equal(form.Plan, (await StartAsync("later", await AttachAsync(2))).Plan);
    }

    [Fact]
    public async Task A_generation_is_not_repeated_after_a_crash_even_if_the_clock_stands_still()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.JoinAsync("job", 0, 1);
        Form unstarted = await agent.ExpectAsync(order => order.Form);

        await CrashAndRestartAsync();

        Form next = await StartAsync("job", await agent.AttachAsync());
        Assert.True(next.Membership.Generation > unstarted.Membership.Generation);
    }

    [Fact]
    public async Task An_agent_that_left_before_a_crash_is_not_waited_for_after_it()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        await agents[1].LeaveAsync(form, 1);
        Time.Advance(TimeSpan.FromSeconds(1));
        await agents[0].SyncAsync();

        await CrashAndRestartAsync();
        await agents[0].AttachAsync();

        Assert.Equal(Phase.Closed, (await InfoAsync("job")).Phase);
    }

    [Fact]
    public async Task A_stored_file_with_units_that_are_now_refused_stays_in_force_and_can_be_rolled_back_to()
    {
        const string Earlier = """
            version: 1
            tenants:
              team4Gb: {rate: 512Kib/s, quotas: {memory: 4Gb, ranks: 2.000}}
              red: {rate: 1gib/s}
              blue: {rate: 8Gib/s}
            """;
        await RestartAsync(database =>
            StoreOn(database).Save("tenants", new GetConfigResponse { Revision = 1, Text = Earlier }));

        FakeAgent agent = await NewAgent("a").AttachAsync();
        Tenancy published = await agent.ExpectAsync(order => order.Tenancy);
        Assert.Equal(new Quotas { MemoryBytes = 4_000_000_000, Ranks = 2 }, published.Tenants["team4Gb"].Quotas);
        Assert.Equal(
            [1 << 19, 1 << 30, 1 << 30], published.Tenants.Values.Select(each => each.Share.MaxBytesPerSecond).Order());
        Assert.Contains("ambiguous", await RefusedAsync(
            StatusCode.InvalidArgument, Apply("tenants", Earlier.Replace("512K", "512M", StringComparison.Ordinal))));

        await Apply("tenants", "");
        await agent.ExpectAsync(order => order.Tenancy);
        await Admin.RollBackConfigAsync(new() { Kind = "tenants" });
        Assert.Equal(published.Tenants, (await agent.ExpectAsync(order => order.Tenancy)).Tenants);
    }

    [Fact]
    public Task Old_revisions_are_pruned_but_never_the_plan_in_force() => RestartAsync(database =>
    {
        const int Last = IStateStore.RevisionsKept + 5;
        SqlStore store = StoreOn(database);
        store.Transact(() =>
        {
            for (ulong revision = 1; revision <= Last; revision++)
            {
                PlanFate fate = revision <= 2 ? PlanFate.Adopted : PlanFate.Dropped;
                store.Save(7, new PlanRevision { Plan = new() { Revision = revision }, Fate = fate });
                store.Save("unused", new GetConfigResponse { Revision = revision });
            }
        });

        Assert.Equal([7ul, 6ul, 2ul], store.GetPlans(7, before: 8, limit: 9).Select(each => each.Plan.Revision));
        Assert.Equal((ulong)Last, store.GetConfig("unused", null)!.Revision);
        Assert.Equal([false, true], new ulong[] { 5, 6 }.Select(each => store.GetConfig("unused", each) is not null));
        store.DeleteCommunicator(7);
        Assert.Null(store.GetPlan(7, 2));
    });

    [Fact]
    public Task History_is_filtered_and_an_event_can_be_replaced() => RestartAsync(database =>
    {
        SqlStore store = StoreOn(database);
        var audit = new HistoryEvent { Name = "job", Tenant = "blue", Audit = new() { Caller = "ops" } };
        store.AddEvent(new() { Name = "job", Tenant = "red" });
        store.AddEvent(audit);
        store.AddEvent(new() { Name = "it's {other}", Tenant = "red" });
        audit.Description = "done";
        store.AddEvent(audit);

        ulong[] Ids(ListHistoryRequest filter) => [.. store.GetHistory(filter, 9, 9).Select(each => each.Id)];
        Assert.Equal([2ul, 1ul], Ids(new() { Name = "job" }));
        Assert.Equal([3ul], Ids(new() { Name = "it's {other}", Tenant = "red" }));
        Assert.Empty(Ids(new() { Name = "job\0" }));
        Assert.Equal([audit], store.GetHistory(new() { Audit = true }, 9, 9));
    });

    [Fact]
    public Task Measurements_are_replaced_whole_and_come_back_in_ordinal_order() => RestartAsync(database =>
    {
        SqlStore store = StoreOn(database);
        PathMeasurement[] paths =
        [
            .. Enumerable.Range(0, 250)
                .Select(path => new PathMeasurement { From = path % 2 == 0 ? "a" : "B", To = $"{path:000}" }),
        ];
        store.ReplaceMeasurements([new() { From = "old", To = "older" }]);

        store.ReplaceMeasurements([new(paths[0]) { BytesPerSecond = 1 }, .. paths]);

        Assert.Equal(paths.OrderBy(path => path.From, StringComparer.Ordinal), store.GetMeasurements());
    });

    [Fact]
    public Task A_transaction_that_throws_stores_nothing() => RestartAsync(database =>
    {
        SqlStore store = StoreOn(database);
        var entry = new HistoryEvent();

        Assert.Throws<TimeoutException>(() => store.Transact(() =>
        {
            store.Save(new GetScheduleResponse { Schedule = new() { Name = "hub" } });
            store.Transact(() => store.AddEvent(entry));
            throw new TimeoutException();
        }));

        Assert.Empty(store.GetSchedules());
        Assert.Empty(store.GetHistory(new(), 9, 9));
    });
}
