namespace Tutti.Server.Tests.Services;

public sealed class ProbingTests : TestCluster
{
    private const string Adapt = "version: 1\nadaptation: { enabled: true }";

    [Fact]
    public async Task Probing_finds_the_racks_one_path_at_a_time_and_serves_later_communicators()
    {
        var network = new FakeNetwork(this, await AttachAsync(8))
        {
            Rate = (from, to) => from % 2 == to % 2 ? 50e6 : 25e6,
        };

        ProbeResponse found = await network.ServeAsync(Admin.ProbeAsync(new()));

        Assert.Equal(["a0 a2 a4 a6", "a1 a3 a5 a7"], found.Groups.Select(group => string.Join(' ', group.Agents)));
        Assert.Equal(1, network.MaxProbesAtOnce);
        await CrashAndRestartAsync();
        Assert.Equal(found.Measurements, (await Admin.ListMeasurementsAsync(new())).Measurements);
        Assert.Equal([0u, 2u, 4u, 6u, 1u, 3u, 5u, 7u], (await StartAsync("job", await AttachAsync(8))).Plan.Order);
    }

    [Fact]
    public async Task A_path_that_fails_is_reported_and_the_others_are_kept()
    {
        var network = new FakeNetwork(this, await AttachAsync(3)) { Rate = (from, to) => from + to == 1 ? null : 50e6 };

        ProbeResponse found = await network.ServeAsync(Admin.ProbeAsync(new()));

        Assert.Equal(["a0 to a1: no route"], found.Failures);
        Assert.Equal(2, found.Measurements.Count);
    }

    [Fact]
    public async Task A_silent_agent_cannot_hold_probing_up()
    {
        FakeAgent[] agents = await AttachAsync(2);
        var probe = Admin.ProbeAsync(new());
        await agents[0].ExpectAsync(order => order.Probe);

        await AdvanceAsync(agents[0], Tutti.Server.Services.Cluster.TopologyProber.PathTimeout);

        Assert.Contains("No result came", (await probe).Failures.Single());
    }

    [Fact]
    public async Task Nothing_is_probed_unless_the_policy_asks()
    {
        FakeNetwork network = await StartJobAsync(policy: "");

        Assert.Equal(0, network.Probes);
    }

    [Theory]
    [InlineData(1, 2)]
    [InlineData(5, 0)]
    public async Task A_link_that_slows_is_avoided_within_20_seconds_and_the_plan_then_rests(int from, int to)
    {
        FakeNetwork network = await StartJobAsync(Adapt);

        network.Rate = (one, other) => (one, other) == (from, to) ? 5e6 : 100e6;
        await network.RunJobAsync(seconds: 20, until: () => network.Offers.Count > 0);

        Plan plan = Assert.Single(network.Offers);
        Assert.InRange(Math.Abs(plan.Order.IndexOf((uint)from) - plan.Order.IndexOf((uint)to)), 2, 4);
        Assert.Contains(
            $"the rate from a{from} to a{to} fell",
            (await Admin.ListHistoryAsync(new() { Name = "job" })).Events[0].Description);
        await network.RunJobAsync(seconds: 60);
        Assert.Single(network.Offers);
    }

    [Fact]
    public async Task Heartbeats_lead_straight_to_the_slow_path_among_many_and_its_recovery_is_noticed()
    {
        FakeNetwork network = await StartJobAsync(Adapt);
        async Task<string> LastSurveyAsync() =>
            (await Admin.ListHistoryAsync(new())).Events.First(each => each.Kind == "probe").Description;

        (network.IsAllToAll, network.Rate) = (true, (from, to) => (from, to) == (5, 3) ? 5e6 : 100e6);
        await network.RunJobAsync(seconds: 2);
        Assert.Contains("from a5 to a3 fell", await LastSurveyAsync());

        (network.IsAllToAll, network.Rate) = (false, (_, _) => 100e6);
        await network.RunJobAsync(seconds: 60);
        Assert.Contains("from a5 to a3 rose", await LastSurveyAsync());
    }

    [Fact]
    public async Task A_passing_dip_changes_nothing()
    {
        FakeNetwork network = await StartJobAsync(Adapt);
        ListHistoryResponse before = await Admin.ListHistoryAsync(new());
        int dips = 2;

        network.Rate = (_, _) => dips-- > 0 ? 5e6 : 100e6;
        await network.RunJobAsync(seconds: 30);

        Assert.True(dips < 0);
        Assert.Equal(before, await Admin.ListHistoryAsync(new()));
    }

    private async Task<FakeNetwork> StartJobAsync(string policy)
    {
        await Apply("policy", policy);
        FakeAgent[] agents = await AttachAsync(6);
        await StartAsync("job", agents);
        var network = new FakeNetwork(this, agents);
        await network.RunJobAsync(seconds: 8);
        network.Offers.Clear();
        return network;
    }
}
