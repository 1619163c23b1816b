using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Algorithms;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class InPlaceTests(SharedCluster cluster)
{
    private const int Block = 5000;

    public static TheoryData<string> Algorithms => new(Catalogue.All
        .Where(each => each.Collective == Collectives.Calls.Collective.ReduceScatter)
        .Select(each => each.Name));

    [Theory, MemberData(nameof(Algorithms))]
    public async Task A_reduce_scatter_changes_only_the_ranks_own_block(string algorithm)
    {
        foreach (int size in (int[])[4, 6])
        {
            // An embedded agent works in the caller's own memory, so a stray write shows.
            await using Job job = await Job.StartAsync(cluster.Agents.Take(2), size, DataPath.Embedded);
            await cluster.Admin.ReconfigureAsync(
                new() { Name = job.Name, Collective = "reduce-scatter", Algorithm = algorithm });

            await job.EachAsync(async rank =>
            {
                int[] data = [.. Enumerable.Range(1, size * Block)];
                int[] expected = [.. data.Select((value, index) => index / Block == rank.Rank ? value * size : value)];

                await rank.ReduceScatterAsync<int>(data, data.AsMemory(rank.Rank * Block, Block), Reduction.Sum);

                Assert.Equal(expected, data);
            });
        }
    }
}
