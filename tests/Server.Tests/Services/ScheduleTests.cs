using Google.Api;
using Google.Protobuf;
using Tutti.Server.Model.Plans;

namespace Tutti.Server.Tests.Services;

public sealed class ScheduleTests : TestCluster
{
    /// <summary>No ring of these links is as fast as all of them together.</summary>
    private const string Uneven = """
        nodes: [{ name: a0 }, { name: a1 }, { name: a2 }, { name: a3 }]
        links:
          - { from: a0, to: a1, bandwidth: 400Mbit/s, latency: 50us }
          - { from: a2, to: a3, bandwidth: 400Mbit/s, latency: 50us }
          - { from: a0, to: a2, bandwidth: 100Mbit/s, latency: 50us }
          - { from: a1, to: a3, bandwidth: 100Mbit/s, latency: 50us }
          - { from: a0, to: a3, bandwidth: 40Mbit/s, latency: 50us }
          - { from: a1, to: a2, bandwidth: 40Mbit/s, latency: 50us }
        """;

    private const string Forced = "version: 1\nrules: [{ force: hub }]";

    internal override ServerOptions Options => base.Options with { SynthesisAge = TimeSpan.FromSeconds(10) };

    [Fact]
    public async Task A_policy_puts_a_schedule_under_a_job_with_its_ranks_on_their_nodes_also_after_a_crash()
    {
        await ApplySchedule(Samples.Hub);
        await Apply("policy", Forced);
        await CrashAndRestartAsync();
        FakeAgent[] agents = await AttachAsync(4);

        Plan plan = (await StartAsync("fits", agents[2], agents[0], agents[1])).Plan;
        Plan other = (await StartAsync("misfit", agents[1..])).Plan;

        Assert.Equal("hub", Assert.Single(AllGathers(plan)).Algorithm);
        Assert.Equal([1u, 2u, 0u], Assert.Single(plan.Schedules).RankOfNode);
        var schedule = Collectives.Plans.PlanCodec.DecodeSchedule(plan.Schedules[0], parser: null);
        Assert.Equal(3, schedule.Placement!.Packed.Schedule.Nodes.Length);
        Assert.Empty(other.Schedules);
        Assert.Contains("forces hub, but it needs one rank on each node", AllGathers(other)[0].Reason);
        Assert.Empty((await Admin.GetCommunicatorAsync(new() { Name = "fits" })).Plan.Plan.Schedules[0].File);
        Assert.Equal(Samples.Hub, (await Admin.GetScheduleAsync(new() { Name = "HUB" })).Text);
    }

    [Fact]
    public async Task A_job_follows_a_schedule_that_is_forced_then_edited_then_deleted()
    {
        FakeAgent[] agents = await AttachAsync(3);
        var network = new FakeNetwork(this, agents);
        await StartAsync("job", agents);

        ApplyScheduleResponse first = await ApplySchedule(Samples.Hub);
        await network.ServeAsync(Admin.ReconfigureAsync(new() { Name = "job", Algorithm = "hub" }));
        ApplyScheduleResponse second = await network.ServeAsync(ApplySchedule($"{Samples.Hub}\n# Edited."));
        await network.ServeAsync(Admin.DeleteScheduleAsync(new() { Name = "hub" }));

        Assert.Contains("fits 'job', but is not chosen", Assert.Single(first.Change.Warnings));
        Assert.Equal(["the steps of the schedule hub"], Assert.Single(second.Change.Replans).Differences);
        Assert.Equal((1ul, 2ul), (first.Schedule.Revision, second.Schedule.Revision));
        Assert.Equal([1, 1, 0], network.Offers.Select(plan => plan.Schedules.Count));
        Assert.Empty((await Admin.ListSchedulesAsync(new())).Schedules);
    }

    [Fact]
    public async Task What_is_wrong_or_would_strand_the_policy_is_refused_and_changes_nothing()
    {
        string wrong = Samples.Hub[..Samples.Hub.LastIndexOf('\n')];
        string oversized = $"{Samples.Hub}\n#{new string('.', 2 << 20)}";
        Assert.Contains("a2", await RefusedAsync(StatusCode.InvalidArgument, ApplySchedule(wrong)));
        Assert.Contains("2 MiB", await RefusedAsync(StatusCode.InvalidArgument, ApplySchedule(oversized)));
        await RefusedAsync(StatusCode.InvalidArgument, ApplySchedule(Samples.Hub.Replace("hub", "greedy")));
        await ApplySchedule(Samples.Hub, dryRun: true);
        Assert.Contains("no algorithm 'hub'", await RefusedAsync(StatusCode.InvalidArgument, Apply("policy", Forced)));

        await ApplySchedule(Samples.Hub);
        await Apply("policy", Forced);
        Assert.Contains(
            "policy rule 1 (line 2) names",
            await RefusedAsync(StatusCode.FailedPrecondition, Admin.DeleteScheduleAsync(new() { Name = "hub" })));

        for (int count = 1; count < ScheduleLibrary.MaxSchedules; count++)
            await ApplySchedule(Samples.Hub.Replace("hub", $"hub{count}"));
        Assert.Contains(
            "32 schedules",
            await RefusedAsync(StatusCode.FailedPrecondition, ApplySchedule(Samples.Hub.Replace("hub", "more"))));
    }

    [Fact]
    public async Task The_server_makes_schedules_where_they_gain_keeps_them_and_lets_a_policy_forbid_them()
    {
        FakeAgent[] agents = await AttachAsync(4);
        var network = new FakeNetwork(this, agents);
        await Apply("topology", Uneven);
        Assert.Empty((await StartAsync("job", agents)).Plan.Schedules);

        await AdvanceAsync(agents[0], Options.SynthesisAge);
        Plan plan = await FollowChangeAsync(agents);
        ExplainResponse why =
            await Admin.ExplainAsync(new() { Name = "job", Collective = "allgather", Bytes = 1 << 26 });
        await network.ServeAsync(Apply("policy", Samples.ForceRing));
        await network.ServeAsync(Apply("policy", "version: 1\nrules: [{ forbid: greedy }]"));

        Assert.Equal("greedy", AllGathers(plan)[^1].Algorithm);
        Assert.Equal("greedy", why.Rivals[0].Algorithm);
        Assert.True(why.Rivals[0].PredictedSeconds < 0.85 * why.Rivals[1].PredictedSeconds);
        Assert.Equal("greedy", AllGathers(network.Offers[0])[^1].Algorithm);
        Assert.Empty(network.Offers[^1].Schedules);
    }

    private static PlanRow[] AllGathers(Plan plan) =>
        [.. plan.Rows.Where(row => row.Collective == Collective.Allgather)];

    private AsyncUnaryCall<ApplyScheduleResponse> ApplySchedule(string text, bool dryRun = false) =>
        Admin.ApplyScheduleAsync(
            new() { File = new HttpBody { Data = ByteString.CopyFromUtf8(text) }, DryRun = dryRun });
}
