using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using static Tutti.Agent.Tests.Aggregation.AggregationCluster;

namespace Tutti.Agent.Tests.Aggregation;

[Collection(SharedCluster.Name)]
public sealed class AggregatorLossTests
{
    private const int Count = 60_000;

    [Theory]
    [InlineData(3, 1), InlineData(3, 3), InlineData(Overlay.MaxComplete + 1, 3)]
    public async Task Dynamic_trees_stay_exact_when_aggregators_die_in_the_middle_of_a_call(int agents, int deaths)
    {
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(agents, 3, hasProxies: true);
        await using Job job = await cluster.JoinAsync(Dynamic, agents + 1);
        Task<string>[] calls = await BeginAndStallAsync(cluster, job);

        foreach (TcpProxy proxy in cluster.Proxies.Take(deaths))
            proxy.Cut();

        Assert.All(await Task.WhenAll(calls), algorithm => Assert.Equal(Dynamic, algorithm));
        Assert.Equal(deaths == 1, await SumAsync(job.Ranks) == Dynamic);
    }

    [Fact]
    public async Task Dynamic_trees_stay_exact_when_only_one_member_loses_an_aggregator()
    {
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(3, 2, hasProxies: true);
        await using Job job = await cluster.JoinAsync(Dynamic, 3);
        Task<string>[] calls = await BeginAndStallAsync(cluster, job);

        cluster.Proxies[0].CutOne();

        await Task.WhenAll(calls);
    }

    [Theory]
    [InlineData(false), InlineData(true)]
    [Trait("Speed", "Slow")]
    public async Task Static_trees_give_every_rank_one_error_leak_nothing_and_let_the_program_go_on(bool freezes)
    {
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(3, 2, hasProxies: true, options =>
            freezes ? options with { HeartbeatLimit = TimeSpan.FromSeconds(2) } : options);
        await using Job job = await cluster.JoinAsync(Static, 4);
        Task<string>[] calls = await BeginAndStallAsync(cluster, job);

        if (!freezes)
            cluster.Proxies[0].Cut();

        TuttiException[] errors = await Task.WhenAll(calls.Select(Job.FailureOf));
        string message = Assert.Single(errors.Select(error => error.Message).Distinct());
        Assert.Contains("lost aggregator 'aggregator-0'", message, StringComparison.Ordinal);
        Assert.Equal((ErrorKind.AgentLost, 0), (errors[0].Kind, errors[0].Culprits.Count));
        await cluster.UntilEmptyAsync();
        Assert.Equal(Static, await SumAsync(await job.EachAsync(rank => rank.ShrinkAsync([]))));
    }

    [Theory]
    [InlineData(false), InlineData(true)]
    public async Task All_ranks_fall_back_together_if_no_block_had_come_back(bool isOnlyForOne)
    {
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(3, 1, hasProxies: true);
        await using Job job = await cluster.JoinAsync(Static, 4);
        Assert.Equal(Static, await SumAsync(job.Ranks));
        cluster.Proxies[0].Shut();
        Task<string>[] calls = [.. job.Ranks[..^1].Select(rank => SumAsync(rank, Input(rank, Count)))];

        if (isOnlyForOne)
            cluster.Proxies[0].CutOne();
        else
            cluster.Proxies[0].Cut();

        string[] taken = await Task.WhenAll([.. calls, SumAsync(job[3], Input(job[3], Count))]);
        Assert.NotEqual(Static, Assert.Single(taken.Distinct()));
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task An_aggregator_that_cannot_be_reached_drains_or_dies_while_idle_costs_no_call()
    {
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(2, 3, hasProxies: true);
        cluster.Proxies[0].Cut();
        await using Job job = await cluster.JoinAsync(Static, 2);
        async Task SumUntilAsync(Func<string, bool> isSettled)
        {
            using var timeout = new CancellationTokenSource(SharedCluster.MaxWait);
            while (!isSettled(await SumAsync(job.Ranks, 5000)))
                await Task.Delay(10, timeout.Token);
        }

        await SumUntilAsync(algorithm => algorithm == Static);
        Task draining = cluster.Cluster.Aggregators[1].Host.DrainAsync(TimeSpan.FromHours(1));
        await SumUntilAsync(algorithm => algorithm == Static && draining.IsCompleted);
        await cluster.Cluster.Aggregators[2].DisposeAsync();
        Assert.NotEqual(Static, await SumAsync(job.Ranks));
    }

    /// <summary>Starts a call in which the first aggregator's blocks never get their results, but others do.</summary>
    private static async Task<Task<string>[]> BeginAndStallAsync(AggregationCluster cluster, Job job)
    {
        int[][] data = [.. job.Ranks.Select(rank => Input(rank, Count))];
        int[] before = [.. data[0]];
        cluster.Proxies[0].Shut();
        Task<string>[] calls = [.. job.Ranks.Select(rank => SumAsync(rank, data[rank.Rank]))];
        await SharedCluster.UntilAsync(() => !data[0].AsSpan().SequenceEqual(before), () => "No result came.");
        Assert.DoesNotContain(calls, call => call.IsCompleted);
        return calls;
    }
}
