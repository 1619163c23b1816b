using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.RankApi;

/// <summary>What a program sees of a rank's loss, where failures are tolerated.</summary>
[Collection(SharedCluster.Name)]
public sealed class PartialResultTests(SharedCluster cluster)
{
    [Theory]
    [InlineData(DataPath.Streamed), InlineData(DataPath.Pipe)]
    [InlineData(DataPath.SharedBuffers), InlineData(DataPath.Embedded)]
    public async Task Every_data_path_learns_who_contributed_and_can_shrink_to_them(DataPath path)
    {
        await using Job job = await Job.StartAsync(
            cluster.Agents, size: 3, path, new JoinOptions { ToleratedFailures = 1 }, fragile: true);
        await job.EachAsync(async rank =>
        {
            Assert.Equal(3, (await CountAsync(rank)).Values.Single());
            Assert.Equal(Quality.Exact, (await rank.BarrierAsync()).Quality);
        });

        job.LoseLastProgram!();

        CallResult[] results = await Task.WhenAll(job.Ranks[..2].Select(async rank =>
        {
            Memory<float> data = job.Hold(rank.Rank, [rank.Rank + 1f]);
            CallResult result = await rank.AllReduceAsync(data, Reduction.Average);
            Assert.Equal((Quality.Partial, 1.5f), (result.Quality, data.Span[0]));
            Assert.Equal([0, 1], result.Contributors);

            TuttiException error = await Job.FailureOf(CountAsync(rank));
            Assert.Equal((ErrorKind.RankLost, false, null), (error.Kind, error.IsFatal, rank.Failure));
            await using Communicator survivors = await rank.ShrinkAsync(result.Absent);
            Assert.Equal(2, (await CountAsync(survivors)).Values.Single());
            return result;
        })).WaitAsync(SharedCluster.MaxWait);

        Assert.Equal(results[0], results[1]);
        Assert.EndsWith("Partial, without 2", results[0].ToString());
    }

    private static Task<SparseResult<int>> CountAsync(Communicator rank) =>
        rank.SparseAllReduceAsync([5], [1], length: 9, Reduction.Sum);
}
