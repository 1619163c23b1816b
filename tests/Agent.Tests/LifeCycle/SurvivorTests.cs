using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.LifeCycle;

[Collection(SharedCluster.Name)]
public sealed class SurvivorTests(SharedCluster cluster)
{
    [Fact]
    public async Task Survivors_leave_out_ranks_that_died_or_closed_and_can_shrink_again()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 5, fragile: true);
        job.LoseLastProgram!();
        await Job.FailureOf(job[1].BarrierAsync());
        Task<Communicator[]> shrinking = ShrinkAsync(job[0], job[2], job[3]);

        await job[1].DisposeAsync();

        Communicator[] rest = await shrinking;
        Assert.Equal([0, 1, 2], rest.Select(rank => rank.Rank));
        Assert.All(rest, rank => Assert.Equal([1, 4], rank.ExcludedRanks));
        await Task.WhenAll(rest.Select(Job.AssertWorksAsync));
        await rest[0].DisposeAsync();
        Assert.All(await ShrinkAsync(rest[1..]), rank => Assert.Equal([0], rank.ExcludedRanks));
    }

    [Fact]
    public async Task A_rank_that_closes_the_old_communicator_while_it_shrinks_is_a_survivor()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3, DataPath.Embedded);
        Task<Communicator> early = job[0].ShrinkToSurvivorsAsync(abort: true);
        await job[0].DisposeAsync();

        Communicator[] all = [.. await ShrinkAsync(job[1], job[2]), await early];

        Assert.All(all, rank => Assert.Empty(rank.ExcludedRanks));
        await Task.WhenAll(all.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task A_shrink_that_needs_a_dead_rank_names_it_and_can_be_repeated_without_it()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 4, fragile: true);
        job.LoseLastProgram!();

        TuttiException error = await Job.FailureOf(job[0].ShrinkAsync([1]));

        Assert.Equal((ErrorKind.RankLost, 3, false), (error.Kind, error.Culprits.Single().Rank, error.IsFatal));
        Communicator[] rest =
            await Task.WhenAll(job[0].ShrinkAsync([3, 1]), job[2].ShrinkAsync([1, 3])).WaitAsync(SharedCluster.MaxWait);
        Assert.All(rest, rank => Assert.Equal([1, 3], rank.ExcludedRanks));
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task Survivors_that_wait_in_vain_name_the_slow_rank_and_not_the_dead()
    {
        await using Job job = await Job.StartAsync(
            cluster.Agents, 3, DataPath.Embedded, new() { JoinTimeout = TimeSpan.FromSeconds(3) });
        await job[1].DisposeAsync();

        TuttiException error = await Job.FailureOf(job[0].ShrinkToSurvivorsAsync());

        Assert.Equal((ErrorKind.Timeout, 2), (error.Kind, error.Culprits.Single().Rank));
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task Survivors_go_on_after_two_agents_have_gone()
    {
        await using LocalCluster own = await LocalCluster.StartAsync(agents: 4);
        await using Job job = await Job.StartAsync(own.Agents, 6, DataPath.Streamed);
        await Task.WhenAll(own.Agents[1].DisposeAsync().AsTask(), own.Agents[2].DisposeAsync().AsTask());

        Communicator[] rest = await ShrinkAsync(job[0], job[3], job[4]);

        Assert.All(rest, rank => Assert.Equal([1, 2, 5], rank.ExcludedRanks));
        await Task.WhenAll(rest.Select(Job.AssertWorksAsync));
    }

    private static Task<Communicator[]> ShrinkAsync(params Communicator[] ranks) =>
        Task.WhenAll(ranks.Select(rank => rank.ShrinkToSurvivorsAsync())).WaitAsync(SharedCluster.MaxWait);
}
