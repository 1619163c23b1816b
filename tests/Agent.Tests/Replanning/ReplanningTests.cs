using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Agent.Tests.Replanning;

[Collection(SharedCluster.Name), Trait("Speed", "Slow")]
public sealed class ReplanningTests(SharedCluster cluster)
{
    private const int Size = 5;

    private static readonly int Changes = TestScale.Pick(usual: 300, full: 1000);

    [Fact]
    public async Task Hundreds_of_changes_of_plan_under_load_spoil_no_result_and_split_no_operation()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, Size);
        var random = new Random(1);
        long revision = await RevisionAsync(job);
        foreach (ReconfigureRequest change in ChangesOf(job.Name))
        {
            Task changing =
                cluster.Admin.ReconfigureAsync(change, deadline: DateTime.UtcNow + SharedCluster.MaxWait).ResponseAsync;
            List<long> revisions = [];
            do
            {
                RandomCall[] calls = [.. random.GetItems(RandomCall.Collectives, 6)
                    .Select(each => new RandomCall(random, each, Size, random.Next(12) == 0 ? 150_000 : 400))];
                int laggard = random.Next(Size);
                CallResult[][] results =
                    await job.EachAsync(rank => RunAsync(job, rank, calls, lags: rank.Rank == laggard));

                Assert.All(results, seen => Assert.Equal(results[0], seen));
                revisions.AddRange(results[0].Select(result => result.Revision));
            }
            while (!changing.IsCompleted);

            await changing;
            Assert.Equal(revisions.Order(), revisions);
            Assert.All(revisions, each => Assert.InRange(each, revision, revision + 1));
            Assert.Equal(++revision, await RevisionAsync(job));
        }
    }

    /// <summary>Runs a barrier, and returns the revision under which all ranks ran it.</summary>
    private static async Task<long> RevisionAsync(Job job) =>
        Assert.Single((await job.EachAsync(rank => rank.BarrierAsync())).Select(result => result.Revision).Distinct());

    /// <summary>A rank that lags makes one call at a time, while the others have them all in flight.</summary>
    private static async Task<CallResult[]> RunAsync(Job job, Communicator rank, RandomCall[] calls, bool lags)
    {
        List<Task<CallResult>> pending = [];
        foreach (RandomCall call in calls)
        {
            pending.Add(call.CheckAsync(job, rank));
            if (lags)
                await pending[^1];
        }

        return await Task.WhenAll(pending);
    }

    private static IEnumerable<ReconfigureRequest> ChangesOf(string name)
    {
        var random = new Random(2);
        uint[] order = [.. Enumerable.Range(0, Size).Select(rank => (uint)rank)];
        Algorithm[] algorithms =
            [.. Catalogue.All.Where(each => !each.Name.StartsWith("hierarchical", StringComparison.Ordinal))];
        foreach (Algorithm algorithm in random.GetItems(algorithms, Changes))
        {
            random.Shuffle(order);
            var change = new ReconfigureRequest
            {
                Name = name,
                Collective = Tutti.Collectives.Calls.CollectiveTraits.get_Name(algorithm.Collective),
                Algorithm = algorithm.Name,
                SegmentBytes = 4096u << random.Next(7),
                Order = { order },
                Transport = random.Next(2) == 0 ? TransportKind.Grpc : TransportKind.Direct,
            };
            if (algorithm.Parameters.Any(parameter => parameter.Name == "radix"))
                change.Parameters["radix"] = random.Next(2, 6);
            yield return change;
        }
    }
}
