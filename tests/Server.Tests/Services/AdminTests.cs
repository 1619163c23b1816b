using Google.Protobuf.WellKnownTypes;
using Google.Rpc;

namespace Tutti.Server.Tests.Services;

public sealed class AdminTests : TestCluster
{
    [Fact]
    public async Task A_policy_replans_running_communicators_and_explain_names_its_rule()
    {
        FakeAgent[] agents = await AttachAsync(4);
        await StartAsync("job", agents);

        var apply = Apply("policy", Samples.ForceRing);
        await FollowChangeAsync(agents);

        Replan replan = (await apply).Change.Replans.Single();
        Assert.Equal("default", replan.Tenant);
        Assert.Equal(2ul, replan.Cut.Revision);
        Assert.Matches("^allreduce: .* -> ring$", replan.Differences.Single());
        ExplainResponse why = await Admin.ExplainAsync(new() { Name = "job", Collective = "AllReduce", Bytes = 8 });
        Assert.Equal("ring", why.Row.Algorithm);
        Assert.Contains("'rings'", why.Row.Reason);
        Assert.True(
            why.Rivals[0].PredictedSeconds < why.Rivals.Single(rival => rival.Algorithm == "ring").PredictedSeconds);
    }

    [Fact]
    public async Task A_dry_run_says_what_would_change_and_changes_nothing()
    {
        FakeAgent[] agents = await AttachAsync(5);
        await StartAsync("job", agents[..4]);

        ConfigChange change = (await Apply("topology", Samples.TwoRacks, dryRun: true)).Change;

        Assert.Contains("rank order: 0 1 2 3 -> 0 2 1 3", change.Replans.Single().Differences);
        Assert.Equal("default", change.Replans.Single().Tenant);
        Assert.Contains("a4", change.Warnings.Single());
        Assert.Equal(0ul, (await Admin.GetConfigAsync(new() { Kind = "topology" })).Revision);
        await agents[0].SyncAsync();
        Assert.Empty(agents[0].Unread);
    }

    [Fact]
    public async Task Rack_labels_order_the_ranks()
    {
        FakeAgent[] agents = await Task.WhenAll(
            Enumerable.Range(0, 4).Select(i => NewAgent($"a{i}", rack: $"r{i % 2}").AttachAsync()));

        Assert.Equal([0u, 2u, 1u, 3u], (await StartAsync("job", agents)).Plan.Order);
    }

    [Fact]
    public async Task A_policy_reaches_a_communicator_that_was_out_of_touch_even_across_a_crash()
    {
        FakeAgent[] agents = await AttachAsync(4);
        var held = new CommunicatorState { Generation = (await StartAsync("job", agents)).Membership.Generation };
        await agents[3].HangUpAsync();
        Assert.Contains("'a3'", (await Apply("policy", Samples.ForceRing)).Change.Replans.Single().Error);

        await CrashAndRestartAsync();
        await Task.WhenAll(agents.Select(agent => agent.AttachAsync(held)));
        Time.Advance(TimeSpan.FromSeconds(1));

        Assert.Equal("ring", (await FollowChangeAsync(agents)).AllReduceAlgorithm());
    }

    [Fact]
    public async Task An_invalid_file_is_refused_with_all_its_lines_and_the_old_one_stays()
    {
        await Apply("policy", Samples.ForceRing);

        var error = await Assert.ThrowsAsync<RpcException>(
            async () => await Apply("policy", "version: 1\nrules:\n  - force: rign\n  - forse: ring"));

        Assert.Equal(
            ["line 3", "line 4"],
            error.GetRpcStatus()!.GetDetail<BadRequest>().FieldViolations.Select(each => each.Field));
        Assert.Equal(Samples.ForceRing, (await Admin.GetConfigAsync(new() { Kind = "policy" })).Text);
    }

    [Fact]
    public async Task Only_a_different_text_makes_a_revision_and_rolling_back_makes_another()
    {
        await Apply("policy", Samples.ForceRing);
        Assert.False((await Apply("policy", Samples.ForceRing.ReplaceLineEndings("\r\n"))).Change.Changed);
        await Apply("policy", "");
        await RefusedAsync(
            StatusCode.Aborted, Admin.RollBackConfigAsync(new() { Kind = "policy", ExpectedRevision = 1 }));

        await Admin.RollBackConfigAsync(new() { Kind = "policy", ExpectedRevision = 2 });

        GetConfigResponse policy = await Admin.GetConfigAsync(new() { Kind = "policy" });
        Assert.Equal((3ul, Samples.ForceRing), (policy.Revision, policy.Text));
    }

    [Fact]
    public async Task A_stall_is_shown_for_as_long_as_it_is_reported()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        var stall = new Stall
        {
            Operation = 8,
            Call = "barrier",
            Age = new Duration { Seconds = 4 },
            WaitingFor = { new Culprit { Rank = 1 } },
        };

        await agents[0].SyncAsync(
            new()
            {
                Communicators = { new CommunicatorState { Generation = form.Membership.Generation, Stall = stall } },
            });

        Assert.Equal(stall, (await InfoAsync("job")).Stall);
        Time.Advance(TimeSpan.FromSeconds(3));
        Assert.Null((await InfoAsync("job")).Stall);
    }

    [Fact]
    public async Task An_abort_reaches_every_agent_even_one_that_is_away()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);
        await agents[1].HangUpAsync();

        await Admin.AbortCommunicatorAsync(new() { Name = "job", Reason = "maintenance" });
        await agents[1].AttachAsync(new CommunicatorState { Generation = form.Membership.Generation });

        Error error = await agents[0].FailureAsync();
        Assert.Equal((ErrorCode.Aborted, true), (error.Code, error.Fatal));
        Assert.Contains("maintenance", error.Message);
        Assert.Equal(error, await agents[1].FailureAsync());
        Assert.Contains(
            "Did you mean 'job'?",
            await RefusedAsync(StatusCode.NotFound, Admin.AbortCommunicatorAsync(new() { Name = "jbo" })));
    }

    [Fact]
    public async Task Pages_skip_and_repeat_nothing_when_the_list_grows_between_them()
    {
        await AttachAsync(3);
        ListAgentsResponse first = await Admin.ListAgentsAsync(new() { PageSize = 2 });
        await NewAgent("a").AttachAsync();

        ListAgentsResponse second =
            await Admin.ListAgentsAsync(new() { PageSize = 2, PageToken = first.NextPageToken });

        Assert.Equal(["a0", "a1", "a2"], first.Agents.Concat(second.Agents).Select(info => info.Agent.Name));
        Assert.Empty(second.NextPageToken);
        await RefusedAsync(
            StatusCode.InvalidArgument, Admin.ListHistoryAsync(new() { PageToken = first.NextPageToken }));
    }
}
