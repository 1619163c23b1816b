using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Agent.Tests.Results;

/// <summary>Trees that the ranks agree on at each call.</summary>
[Collection(SharedCluster.Name)]
public sealed class IrregularTreeTests(SharedCluster cluster)
{
    private const int Size = 7;

    [Theory]
    [InlineData("adaptive-distributed", 1), InlineData("adaptive-distributed", 3)]
    [InlineData("padded", 1), InlineData("padded", 3)]
    public async Task Calls_in_flight_get_their_results_whoever_is_ahead(string algorithm, int agents)
    {
        await using Job job = await StartAsync(algorithm, agents);
        var random = new Random(agents);
        RandomCall[] calls = [.. random.GetItems([Collective.Gatherv, Collective.Scatterv], 30)
            .Select((collective, index) => new RandomCall(random, collective, Size, index % 5 == 0 ? 600_000 : 2000))];

        CallResult[][] results =
            await job.EachAsync(rank => Task.WhenAll(calls.Select(call => call.CheckAsync(job, rank))));

        Assert.All(results.SelectMany(each => each), result => Assert.Equal(algorithm, result.Algorithm));
    }

    [Fact]
    public async Task A_rank_whose_own_count_stays_follows_the_others_as_theirs_change()
    {
        await using Job job = await StartAsync("adaptive-distributed", agents: 3);
        foreach (int heavy in (int[])[2, 5, 5, 3])
        {
            long[] counts = [.. Enumerable.Range(0, Size).Select(rank => rank == heavy ? 50L : 2)];
            int[] gathered = new int[counts.Sum()];

            await job.EachAsync(rank => GatherAsync(rank, counts[rank.Rank], counts, gathered));

            Assert.Equal(counts.SelectMany((count, rank) => Enumerable.Repeat(rank, (int)count)), gathered);
        }
    }

    [Theory, InlineData("adaptive-distributed"), InlineData("padded")]
    public async Task A_count_that_differs_from_the_list_names_its_rank(string algorithm)
    {
        await using Job job = await StartAsync(algorithm, agents: 3);

        TuttiException[] errors = await job.EachAsync(rank => Job.FailureOf(Task.Run(async () =>
        {
            await GatherAsync(rank, rank.Rank == 5 ? 3 : 2, [2, 2, 2, 2, 2, 2, 2], new int[14]);
            await rank.BarrierAsync();
        })));

        Assert.All(errors, error => Assert.Equal((ErrorKind.Mismatch, "counts"), (error.Kind, error.Field)));
        Assert.All(errors, error => Assert.Equal([0, 5], error.Culprits.Select(culprit => culprit.Rank)));
    }

    private static Task<CallResult> GatherAsync(Communicator rank, long own, long[] listed, int[] gathered) =>
        rank.GatherVLocalAsync<int>(
            Enumerable.Repeat(rank.Rank, (int)own).ToArray(),
            rank.Rank == 0 ? gathered : [], rank.Rank == 0 ? listed : null, 0);

    private async Task<Job> StartAsync(string algorithm, int agents)
    {
        Job job = await Job.StartAsync(cluster.Agents.Take(agents), Size);
        await cluster.Admin.ReconfigureAsync(new ReconfigureRequest { Name = job.Name, Algorithm = algorithm });
        return job;
    }
}
