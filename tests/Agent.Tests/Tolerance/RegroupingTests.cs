using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Tolerance;

[Collection(SharedCluster.Name)]
public sealed class RegroupingTests(SharedCluster cluster)
{
    private static readonly JoinOptions One = new() { ToleratedFailures = 1 };

    [Fact]
    public async Task Survivors_average_over_the_contributors_and_can_shrink_and_grow_back()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3, DataPath.Embedded, One, fragile: true);
        job.LoseLastProgram!();
        string name = SharedCluster.NewName();
        await using TuttiClient newcomer = cluster.Agents[2].Connect();

        Communicator[] grown = await Task.WhenAll(
            RegroupAsync(job[0]), RegroupAsync(job[1]), newcomer.JoinAsync(name, 2, 3, One))
            .WaitAsync(SharedCluster.MaxWait);

        CallResult[] results = await Task.WhenAll(grown.Select(rank => rank.BarrierAsync()));
        Assert.All(results, result => Assert.Equal(("corrected", Quality.Exact), (result.Algorithm, result.Quality)));

        async Task<Communicator> RegroupAsync(Communicator rank)
        {
            double[] value = [10 + rank.Rank];
            CallResult result = await rank.AllReduceAsync(value, Reduction.Average);
            Assert.Equal((10.5, Quality.Partial, 2), (value[0], result.Quality, result.Absent.Single()));

            // Two agents can tolerate nothing, so this one runs schedules.
            Communicator smaller = await rank.ShrinkAsync(result.Absent);
            Assert.NotEqual("corrected", (await smaller.BarrierAsync()).Algorithm);
            return await smaller.GrowAsync(name, 3);
        }
    }

    [Fact]
    public async Task Failures_that_would_leave_no_majority_of_the_agents_are_refused()
    {
        ArgumentException error = await Assert.ThrowsAsync<ArgumentException>(
            () => Job.StartAsync(cluster.Agents.Take(2), 4, DataPath.Embedded, One));

        Assert.Contains("takes 3 agents, and its ranks are on 2", error.Message, StringComparison.Ordinal);
    }
}
