using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Tests.Security;
using Tutti.Sdk;
using static Tutti.Agent.Tests.Aggregation.AggregationCluster;

namespace Tutti.Agent.Tests.Aggregation;

[Collection(SharedCluster.Name)]
public sealed class AggregatorQuotaTests
{
    private const int Grant = (3 + 1) * Window * BlockBytes;

    [Theory]
    [InlineData(Static), InlineData(Dynamic)]
    public async Task Memory_stays_within_the_quota_however_long_the_vector_and_late_a_rank(string algorithm)
    {
        await using AggregationCluster cluster =
            await StartAsync(3, 1, configure: each => each with { AggregatorMemory = Grant });
        await using Job job = await cluster.JoinAsync(algorithm, 3);
        await using Job crowdedOut = await Job.StartAsync(cluster.Cluster.Agents, 3, DataPath.Embedded);
        AggregatorMemory memory = cluster.Aggregators.Single().Memory;
        Task<string> Sum(int rank) => SumAsync(job[rank], Input(job[rank], 10 * Grant / sizeof(int)));

        Task<string>[] early = [Sum(0), Sum(1)];
        await SharedCluster.UntilAsync(() => memory.Peak >= Window / 2 * BlockBytes, () => $"{memory.Peak}");
        Assert.NotEqual(algorithm, await SumAsync(crowdedOut.Ranks));

        Assert.All(await Task.WhenAll([.. early, Sum(2)]), taken => Assert.Equal(algorithm, taken));
        Assert.InRange(memory.Peak, 1, Grant);
    }

    [Fact]
    public async Task Over_TLS_a_tenant_is_charged_held_to_its_share_and_refused_as_a_rank_of_the_aggregator()
    {
        await using SecuredCluster cluster = await SecuredCluster.StartAsync(usesTls: true);
        EmbeddedAgent aggregator = await cluster.StartAgentAsync(cluster.AgentOptions with { Aggregator = true });
        cluster.Agents.Add(aggregator);
        Task ApplyAsync(string kind, string text) =>
            cluster.As("admin").ApplyConfigAsync(Config(kind, text)).ResponseAsync;
        await ApplyAsync("policy", Policy(Static));
        await ApplyAsync("tenants", "{version: 1, tenants: {red: {rate: 0}, blue: {quotas: {memory: 8KiB}}}}");

        Communicator[] red = await cluster.JoinAsync("red", "job"), blue = await cluster.JoinAsync("blue", "job");
        Task<string> paused = SumAsync(red);

        Assert.NotEqual(Static, await SumAsync(blue, count: 10));
        await SharedCluster.UntilAsync(
            () => cluster.Agents[0].Host.Tenants.ReadUsage().Any(usage => usage.HeldBack), () => "Not held.");
        Assert.Equal(0, aggregator.Host.Aggregator!.Memory.Peak);
        Assert.Equal(3 * Window * BlockBytes, aggregator.Host.Tenants["red"].Memory.Quota.Used);
        await ApplyAsync("tenants", "{version: 1, tenants: {red: {rate: 1Gbit/s}}}");
        Assert.Equal(Static, await paused);

        TuttiException refusal = await Job.FailureOf((await cluster.ConnectAsync("red", 2)).JoinAsync("stray", 0, 1));
        Assert.Contains("is an aggregator", refusal.Message, StringComparison.Ordinal);
    }
}
