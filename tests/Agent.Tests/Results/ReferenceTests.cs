using Tutti.Agent.Tests.Harness;
using Tutti.V1;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class ReferenceTests(SharedCluster cluster)
{
    public static IEnumerable<object[]> Routes => Job.Routes;

    [Theory, MemberData(nameof(Routes))]
    public async Task Every_collective_gives_the_sequential_result_and_writes_nothing_else(DataPath path, bool direct)
    {
        TransportKind transport = direct ? TransportKind.Direct : TransportKind.Grpc;
        var random = new Random(((int)path * 10) + (int)transport);
        for (int size = 1; size <= 7; size++)
        {
            await using Job job = await Job.StartAsync(cluster.Agents.Take(random.Next(1, 4)), size, path);
            await cluster.Admin.ReconfigureAsync(new ReconfigureRequest { Name = job.Name, Transport = transport });
            Trial[] trials =
            [
                .. Trial.Collectives.Concat(Trial.Collectives)
                    .Select(collective => new Trial(random, collective, size)),
                .. random.GetItems(Trial.Collectives, 2)
                    .Select(collective => new Trial(random, collective, size, 200_000)),
                new Trial(
                    random,
                    Trial.Collectives[((size * 5) + (int)path + ((int)transport * 7)) % Trial.Collectives.Length],
                    size,
                    3 << 20),
            ];
            foreach (Trial trial in trials)
                Assert.Single((await job.EachAsync(rank => trial.CheckAsync(job, rank))).Distinct());
        }
    }
}
