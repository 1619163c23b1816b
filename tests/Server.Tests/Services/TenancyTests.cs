using Tutti.Server.Services.Joining;

namespace Tutti.Server.Tests.Services;

public sealed class TenancyTests : TestCluster
{
    private const string Weighted = "version: 1\ntenants: {red: {weight: 3}}";

    [Fact]
    public async Task Agents_get_each_revision_also_after_a_crash_and_a_rollback()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();

        await Apply("tenants", Weighted, dryRun: true);
        await RefusedAsync(StatusCode.InvalidArgument, Apply("tenants", "version: 1\ntenants: {red: {weight: x}}"));
        await Apply("tenants", Weighted);
        Tenancy published = await agent.ExpectAsync(order => order.Tenancy);
        Assert.Equal((1UL, 3), (published.Revision, published.Tenants["red"].Share.Weight));

        await CrashAndRestartAsync();
        agent = await NewAgent("a").AttachAsync();
        Assert.Equal(published, await agent.ExpectAsync(order => order.Tenancy));
        Assert.Equal(Weighted, (await Admin.GetConfigAsync(new() { Kind = "tenants" })).Text);

        await Admin.RollBackConfigAsync(new() { Kind = "tenants" });
        Assert.Equal(new Tenancy { Revision = 2 }, await agent.ExpectAsync(order => order.Tenancy));
    }

    [Fact]
    public async Task An_agent_learns_its_link_rate_from_the_topology_and_a_file_without_one_gets_a_warning()
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();

        Assert.Contains("--link-rate", (await Apply("tenants", Weighted)).Change.Warnings.Single());
        Assert.Equal(0, (await agent.ExpectAsync(order => order.Tenancy)).LinkBytesPerSecond);
        await Apply("topology", """
            nodes: [{name: a}, {name: b}]
            links: [{from: a, to: b, bandwidth: 8Gbit/s, latency: 1us}]
            """);
        await agent.SyncAsync();

        Assert.Equal(1e9, (await agent.ExpectAsync(order => order.Tenancy)).LinkBytesPerSecond);
        Assert.Equal("topology file", (await Admin.ListAgentsAsync(new())).Agents.Single().LinkRateSource);
        Assert.Empty((await Apply("tenants", Weighted)).Change.Warnings);
    }

    [Fact]
    public async Task A_rendezvous_counts_in_full_and_its_own_ranks_are_never_refused()
    {
        FakeAgent agent = await LimitedAsync("ranks: 4");

        await agent.JoinAsync("first", rank: 0, size: 3);
        await agent.JoinAsync("second", rank: 0, size: 2);
        Error refusal = await agent.RefusalAsync();
        await agent.JoinAsync("first", rank: 1, size: 3);
        await agent.JoinAsync("first", rank: 2, size: 3);

        Assert.Equal(ErrorCode.ResourceExhausted, refusal.Code);
        Assert.Contains("tenant 'default' has 3 of its quota of 4 ranks", refusal.Message);
        Assert.Contains("raise quotas.ranks", refusal.Message);
        Assert.Equal("first", (await agent.AcceptFormAsync()).Membership.Name);
    }

    [Fact]
    public async Task A_join_over_quota_waits_for_a_close_that_is_on_its_way_but_not_for_long()
    {
        FakeAgent agent = await LimitedAsync("communicators: 1");
        Form first = await StartAsync("first", agent);

        await agent.JoinAsync("refused", rank: 0, size: 1);
        await AdvanceAsync(agent, PendingJoins.DepartureGrace);
        Assert.Contains("raise quotas.communicators", (await agent.RefusalAsync()).Message);
        await agent.JoinAsync("next", rank: 0, size: 1);
        await agent.LeaveAsync(first, 0);

        Assert.Equal("next", (await agent.AcceptFormAsync()).Membership.Name);
    }

    [Fact]
    public async Task Usage_is_summed_over_agents_but_memory_is_that_of_the_fullest()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);
        TenantUsage usage = new() { Tenant = "default", MemoryBytes = 5, BytesPerSecond = 10 };
        await agents[0].SyncAsync(new() { Tenants = { usage, new TenantUsage(usage) { Tenant = "red" } } });
        await agents[1].SyncAsync(new() { Tenants = { new TenantUsage(usage) { MemoryBytes = 7, HeldBack = true } } });

        TenantInfo found = (await Admin.ListTenantsAsync(new() { Tenant = "default" })).Tenants.Single();

        Assert.Equal((2U, 1U, 7UL, "a1"), (found.Ranks, found.Communicators, found.MemoryBytes, found.MemoryAgent));
        Assert.Equal((20, 1U), (found.BytesPerSecond, found.HeldBackAgents));
        Assert.Equal(["default", "red"], (await Admin.ListTenantsAsync(new())).Tenants.Select(each => each.Name));
    }

    [Fact]
    public async Task Two_jobs_on_a_triangle_of_links_run_opposite_ways_and_stay_so_when_replanned()
    {
        FakeAgent[] agents = await AttachAsync(3);
        await Apply("topology", """
            nodes: [{name: a0}, {name: a1}, {name: a2}]
            links:
              - {from: a0, to: a1, bandwidth: 1Gbit/s, latency: 1us}
              - {from: a1, to: a2, bandwidth: 1Gbit/s, latency: 1us}
              - {from: a2, to: a0, bandwidth: 1Gbit/s, latency: 1us}
            """);
        static uint AfterZero(Plan plan) => plan.Order[(plan.Order.IndexOf(0) + 1) % 3];

        Form first = await StartAsync("first", agents), second = await StartAsync("second", agents);
        await CrashAndRestartAsync();

        Assert.NotEqual(AfterZero(first.Plan), AfterZero(second.Plan));
        Assert.Empty((await Apply("policy", "version: 1", dryRun: true)).Change.Replans);
    }

    private async Task<FakeAgent> LimitedAsync(string quota)
    {
        await Apply("tenants", $"version: 1\ndefaults: {{quotas: {{{quota}}}}}");
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await agent.ExpectAsync(order => order.Tenancy);
        return agent;
    }
}
