using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Aggregation;

[Collection(SharedCluster.Name)]
public sealed class AggregatorLossTests
{
    private const int Count = 60_000;

    [Theory]
    [InlineData(1), InlineData(3)]
    public async Task Dynamic_trees_stay_exact_when_aggregators_die_in_the_middle_of_a_call(int deaths)
    {
        await using Rig rig = await Rig.StartAsync(3, 3, hasRelays: true);
        await using Job job = await rig.JoinAsync(Rig.Dynamic, 4);
        Task<string>[] calls = await BeginAndStallAsync(rig, job);

        foreach (Relay relay in rig.Relays.Take(deaths))
            relay.Cut();

        Assert.All(await Task.WhenAll(calls), algorithm => Assert.Equal(Rig.Dynamic, algorithm));
        Assert.Equal(deaths == 1, await Rig.SumAsync(job.Ranks) == Rig.Dynamic);
    }

    [Fact]
    public async Task Dynamic_trees_stay_exact_when_only_one_member_loses_an_aggregator()
    {
        await using Rig rig = await Rig.StartAsync(3, 2, hasRelays: true);
        await using Job job = await rig.JoinAsync(Rig.Dynamic, 3);
        Task<string>[] calls = await BeginAndStallAsync(rig, job);

        rig.Relays[0].CutOne();

        await Task.WhenAll(calls);
    }

    [Theory]
    [InlineData(false), InlineData(true)]
    public async Task Static_trees_give_every_rank_one_error_leak_nothing_and_let_the_program_go_on(bool freezes)
    {
        await using Rig rig = await Rig.StartAsync(3, 2, hasRelays: true, options =>
            freezes ? options with { HeartbeatLimit = TimeSpan.FromSeconds(2) } : options);
        await using Job job = await rig.JoinAsync(Rig.Static, 4);
        Task<string>[] calls = await BeginAndStallAsync(rig, job);

        if (!freezes)
            rig.Relays[0].Cut();

        TuttiException[] errors = await Task.WhenAll(calls.Select(Job.FailureOf));
        string message = Assert.Single(errors.Select(error => error.Message).Distinct());
        Assert.Contains("lost aggregator 'aggregator-0'", message, StringComparison.Ordinal);
        Assert.Equal((ErrorKind.AgentLost, 0), (errors[0].Kind, errors[0].Culprits.Count));
        await rig.UntilEmptyAsync();
        Assert.Equal(Rig.Static, await Rig.SumAsync(await job.EachAsync(rank => rank.ShrinkAsync([]))));
    }

    [Theory]
    [InlineData(false), InlineData(true)]
    public async Task All_ranks_fall_back_together_if_no_block_had_come_back(bool isOnlyForOne)
    {
        await using Rig rig = await Rig.StartAsync(3, 1, hasRelays: true);
        await using Job job = await rig.JoinAsync(Rig.Static, 4);
        Assert.Equal(Rig.Static, await Rig.SumAsync(job.Ranks));
        rig.Relays[0].Shut();
        Task<string>[] calls = [.. job.Ranks[..^1].Select(rank => Rig.SumAsync(rank, Rig.Input(rank, Count)))];

        if (isOnlyForOne)
            rig.Relays[0].CutOne();
        else
            rig.Relays[0].Cut();

        string[] taken = await Task.WhenAll([.. calls, Rig.SumAsync(job[3], Rig.Input(job[3], Count))]);
        Assert.NotEqual(Rig.Static, Assert.Single(taken.Distinct()));
    }

    [Fact]
    public async Task An_aggregator_that_cannot_be_reached_drains_or_dies_while_idle_costs_no_call()
    {
        await using Rig rig = await Rig.StartAsync(2, 3, hasRelays: true);
        rig.Relays[0].Cut();
        await using Job job = await rig.JoinAsync(Rig.Static, 2);
        async Task SumUntilAsync(Func<string, bool> isSettled)
        {
            using var patience = new CancellationTokenSource(SharedCluster.MaxWait);
            while (!isSettled(await Rig.SumAsync(job.Ranks, 5000)))
                await Task.Delay(10, patience.Token);
        }

        await SumUntilAsync(algorithm => algorithm == Rig.Static);
        Task draining = rig.Cluster.Aggregators[1].Host.DrainAsync(TimeSpan.FromHours(1));
        await SumUntilAsync(algorithm => algorithm == Rig.Static && draining.IsCompleted);
        await rig.Cluster.Aggregators[2].DisposeAsync();
        Assert.NotEqual(Rig.Static, await Rig.SumAsync(job.Ranks));
    }

    /// <summary>Some blocks have their results, and those of the first aggregator never will.</summary>
    private static async Task<Task<string>[]> BeginAndStallAsync(Rig rig, Job job)
    {
        int[][] data = [.. job.Ranks.Select(rank => Rig.Input(rank, Count))];
        int[] before = [.. data[0]];
        rig.Relays[0].Shut();
        Task<string>[] calls = [.. job.Ranks.Select(rank => Rig.SumAsync(rank, data[rank.Rank]))];
        await SharedCluster.UntilAsync(() => !data[0].AsSpan().SequenceEqual(before), () => "No result came.");
        Assert.DoesNotContain(calls, call => call.IsCompleted);
        return calls;
    }
}
