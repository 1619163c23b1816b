using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Sdk;
using Tutti.V1;
using Model = Tutti.Collectives.Calls;

namespace Tutti.Agent.Tests.Results;

/// <summary>Walks the whole catalogue on running communicators, whose agents talk gRPC.</summary>
[Collection(SharedCluster.Name)]
public sealed class CatalogueTests(SharedCluster cluster)
{
    [Theory, InlineData(7, false), InlineData(8, true)]
    [Trait("Speed", "Slow")]
    public async Task Every_algorithm_gives_the_sequential_result(int size, bool drawsParameters)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size);
        var random = new Random(size);
        foreach (Algorithm algorithm in Catalogue.All)
        {
            var change = new ReconfigureRequest
            {
                Name = job.Name,
                Collective = Model.CollectiveTraits.get_Name(algorithm.Collective),
                Algorithm = algorithm.Name,
                SegmentBytes = 16 << 10,
            };
            foreach (Parameter parameter in algorithm.Parameters.Where(each => drawsParameters && !each.CutsBySize))
                change.Parameters[parameter.Name] = Math.Min(parameter.Minimum + random.Next(1, 4), parameter.Maximum);
            await cluster.Admin.ReconfigureAsync(change, deadline: DateTime.UtcNow + SharedCluster.MaxWait);

            foreach (int bytes in (int[])[300, drawsParameters ? 40_000 : 600_000])
            {
                var call = new RandomCall(
                    random, (Collective)algorithm.Collective, size, bytes, algorithm.ServesLocalCounts);
                CallResult[] results = await job.EachAsync(rank => call.CheckAsync(job, rank));
                Assert.All(results, result => Assert.Equal(algorithm.Name, result.Algorithm));
            }
        }
    }

    [Fact]
    public async Task Every_reduce_that_claims_rank_order_keeps_it_for_any_root()
    {
        const int size = 6;
        await using Job job = await Job.StartAsync(cluster.Agents, size);
        foreach (Algorithm algorithm in Catalogue.For(Model.Collective.Reduce).Where(each => each.KeepsRankOrder))
        {
            await cluster.Admin.ReconfigureAsync(new ReconfigureRequest
            {
                Name = job.Name,
                Collective = "reduce",
                Algorithm = algorithm.Name,
                Order = { 3, 0, 5, 4, 2, 1 },
            });
            foreach (int root in (int[])[0, 4])
            {
                var result = new Affine<long>[50];
                CallResult[] calls = await job.EachAsync(rank => rank.ReduceAsync<Affine<long>>(
                    Enumerable.Repeat(new Affine<long>(10, rank.Rank + 1), result.Length).ToArray(),
                    rank.Rank == root ? result : [], Sdk.Reduction.Affine, root));

                Assert.Equal(algorithm.Name, calls[root].Algorithm);
                Assert.All(result, map => Assert.Equal(new(1_000_000, 123_456), map));
            }
        }
    }
}
