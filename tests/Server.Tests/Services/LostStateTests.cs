using Tutti.Server.Services.Joining;
using Tutti.Server.Services.Replanning;

namespace Tutti.Server.Tests.Services;

/// <summary>A job on three agents runs on, while the server loses all of its state or the latest part.</summary>
public sealed class LostStateTests : TestCluster
{
    private readonly Dictionary<ulong, Prepare> offers = [];
    private FakeAgent[] agents = [];
    private Membership membership = new();

    [Theory, InlineData(false), InlineData(true)]
    public async Task The_plan_in_force_is_fetched_from_one_agent_with_the_operators_settings(bool hasBackup)
    {
        await RunAndForgetAsync(hasBackup);

        foreach (FakeAgent agent in agents)
            await agent.AttachAsync(State(cut: 3));
        await TeachAsync(agents[0], revision: 3);

        GetCommunicatorResponse job = await Admin.GetCommunicatorAsync(new() { Name = "job" });
        Assert.Equal((membership, offers[3].Plan, 7ul), (job.Membership, job.Plan.Plan, job.Plan.Cut.LastOperation));
        Plan next = await ChangeAsync(new() { SegmentBytes = 4096 }, agents);
        Assert.Equal((4ul, "ring", Transport.Direct), (next.Revision, next.AllReduceAlgorithm(), next.Transport));
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_change_waits_for_a_late_agent_and_skips_the_number_that_only_it_was_offered(bool hasBackup)
    {
        await RunAndForgetAsync(hasBackup);
        await agents[0].AttachAsync(State(cut: 2));
        await agents[1].AttachAsync(State(cut: 2));
        await TeachAsync(agents[0], revision: 2);
        var change = Admin.ReconfigureAsync(new() { Name = "job", Automatic = true });

        await agents[2].AttachAsync(State(cut: 2, prepared: 3));

        Assert.Equal(3ul, (await agents[2].ExpectAsync(order => order.Drop)).Revision);
        Assert.Equal(4ul, (await FollowChangeAsync(agents)).Revision);
        await change;
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_revision_that_all_have_prepared_is_committed(bool hasBackup)
    {
        await RunAndForgetAsync(hasBackup);
        foreach (FakeAgent agent in agents)
            await agent.AttachAsync(State(cut: 2, prepared: 3));

        await TeachAsync(agents[0], revision: 2);
        await ServeFetchAsync(agents[0], revision: 3);

        foreach (FakeAgent agent in agents)
            Assert.Equal(3ul, (await agent.CompleteCutAsync()).Revision);
        Assert.Equal(4ul, (await ChangeAsync(new() { Automatic = true }, agents)).Revision);
    }

    [Fact]
    public async Task An_agent_that_never_returns_holds_up_changes_but_no_abort()
    {
        await RunAndForgetAsync(hasBackup: false);
        await agents[0].AttachAsync(State(cut: 3));
        await TeachAsync(agents[0], revision: 3);

        var change = Admin.ReconfigureAsync(new() { Name = "job", Automatic = true });
        while (!change.ResponseAsync.IsCompleted)
            await AdvanceAsync(agents[0], Reconfigurer.CatchUpTimeout);

        Assert.Contains("waits for agent 'a1'", await RefusedAsync(StatusCode.FailedPrecondition, change));
        await Admin.AbortCommunicatorAsync(new() { Name = "job" });
        Assert.Equal(ErrorCode.Aborted, (await agents[0].FailureAsync()).Code);
        await CrashAndRestartAsync();
        await agents[1].AttachAsync(State(cut: 3));
        Assert.Equal(ErrorCode.Aborted, (await agents[1].FailureAsync()).Code);
    }

    [Fact]
    public async Task Agents_that_have_left_are_not_waited_for()
    {
        await RunAndForgetAsync(hasBackup: false);
        await agents[1].AttachAsync();
        await agents[0].AttachAsync(new CommunicatorState(State(cut: 3)) { DepartedAgents = { 2 } });
        await agents[0].ReportAsync(State(cut: 3));

        await TeachAsync(agents[0], revision: 3);

        Assert.Equal(4ul, (await ChangeAsync(new() { Automatic = true }, agents[0])).Revision);
    }

    [Fact]
    public async Task Evicted_agents_are_not_waited_for()
    {
        await RunAndForgetAsync(hasBackup: false);
        membership.Options.ToleratedFailures = 1;
        foreach (FakeAgent agent in agents[..2])
            await agent.AttachAsync(new CommunicatorState(State(cut: 3)) { EvictedAgents = { 2 } });

        await TeachAsync(agents[0], revision: 3);

        Assert.Equal([2u], (await InfoAsync("job")).EvictedRanks);
        Assert.Equal(4ul, (await ChangeAsync(new() { Automatic = true }, agents[..2])).Revision);
    }

    [Fact]
    public async Task Another_agent_is_asked_if_the_first_goes()
    {
        await RunAndForgetAsync(hasBackup: false);
        await agents[0].AttachAsync(State(cut: 3));
        await agents[1].AttachAsync(State(cut: 3));

        await agents[0].HangUpAsync();
        while (agents[1].Unread.Count == 0)
            await AdvanceAsync(agents[1], TimeSpan.FromSeconds(1));
        await TeachAsync(agents[1], revision: 3);

        Assert.Equal(["a0", "a2"], (await InfoAsync("job")).DetachedAgents);
    }

    [Theory]
    [InlineData("job", ErrorCode.DuplicateRank)]
    [InlineData("other", ErrorCode.ResourceExhausted)]
    public async Task A_join_that_comes_before_the_job_is_learned_meets_its_name_and_quota(string name, ErrorCode code)
    {
        await RunAndForgetAsync(hasBackup: false);
        if (code == ErrorCode.ResourceExhausted)
            await Apply("tenants", "{version: 1, defaults: {quotas: {communicators: 1}}}");
        await agents[0].AttachAsync(State(cut: 3));
        if (code == ErrorCode.ResourceExhausted)
            await agents[0].ExpectAsync(order => order.Tenancy);

        await agents[0].JoinAsync(name, 0, 1);
        await TeachAsync(agents[0], revision: 3);
        while (agents[0].Unread.All(order => order.JoinRefused is null))
            await AdvanceAsync(agents[0], PendingJoins.DepartureGrace);

        Assert.Equal(code, (await agents[0].RefusalAsync()).Code);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task An_aggregator_keeps_the_revision_in_force_and_gives_up_one_that_nobody_heard_of(bool hasBackup)
    {
        await RunAndForgetAsync(hasBackup);
        Reservation Held(ulong revision) => new() { Generation = membership.Generation, Revision = revision };
        FakeAgent aggregator = NewAgent("g");
        aggregator.Offer = new() { Reservations = { Held(3), Held(4) } };
        await aggregator.AttachAsync();
        await AdvanceAsync(aggregator, TimeSpan.FromSeconds(1));

        foreach (FakeAgent agent in agents)
            await agent.AttachAsync(State(cut: 3));
        await TeachAsync(agents[0], revision: 3);

        await aggregator.SyncAsync();
        Assert.Equal([Held(4)], aggregator.Unread.Select(order => order.Release.Reservation));
    }

    /// <summary>Takes the job to revision 3. The backup, if any, knows only the first.</summary>
    private async Task RunAndForgetAsync(bool hasBackup)
    {
        membership = (await StartAsync("job", agents = await AttachAsync(3))).Membership;
        await ChangeAsync(new() { Collective = "allreduce", Algorithm = "ring" }, agents);
        await ChangeAsync(new() { Transport = Transport.Direct }, agents);
        await RestartAsync(database =>
        {
            database.Execute($"DELETE FROM plans WHERE revision > 1 OR NOT {hasBackup}");
            database.Execute($"DELETE FROM communicators WHERE NOT {hasBackup}");
        });
    }

    private async Task<Plan> ChangeAsync(ReconfigureRequest request, params FakeAgent[] members)
    {
        var change = Admin.ReconfigureAsync(new(request) { Name = "job" });
        Prepare offer = (await Task.WhenAll(members.Select(agent => agent.AcceptPrepareAsync())))[0];
        await Task.WhenAll(members.Select(agent => agent.CompleteCutAsync()));
        await change;
        Assert.True(offers.TryAdd(offer.Plan.Revision, offer), $"Revision {offer.Plan.Revision} was reused.");
        return offer.Plan;
    }

    /// <summary>Returns once the server has the revision in force.</summary>
    private async Task TeachAsync(FakeAgent agent, ulong revision)
    {
        await ServeFetchAsync(agent, revision);
        using var deadline = new CancellationTokenSource(FakeAgent.MaxWait);
        while ((await Admin.ListCommunicatorsAsync(new(), cancellationToken: deadline.Token)).Communicators
            .All(each => each.Revision != revision))
            await agent.SyncAsync();
    }

    private async Task ServeFetchAsync(FakeAgent agent, ulong revision)
    {
        FetchPlan fetch = await agent.ExpectAsync(order => order.FetchPlan);
        Assert.Equal((membership.Generation, revision), (fetch.Generation, fetch.Revision));
        await agent.SendAsync(
            new() { PlanCopy = new() { Id = fetch.Id, Membership = membership, Offer = offers[revision] } });
    }

    private CommunicatorState State(ulong cut, params ulong[] prepared) => new()
    {
        Generation = membership.Generation,
        Cut = new() { Revision = cut, LastOperation = 7 },
        Prepared = { prepared },
        LastOffered = prepared.Append(cut).Max(),
    };
}
