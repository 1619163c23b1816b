using Tutti.Agent.Tests.Harness;
using Tutti.V1;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class ReferenceTests(SharedCluster cluster)
{
    public static IEnumerable<object[]> Routes => Job.Routes;

    [Theory, MemberData(nameof(Routes))]
    [Trait("Speed", "Slow")]
    public async Task Every_collective_gives_the_sequential_result_and_writes_nothing_else(DataPath path, bool direct)
    {
        TransportKind transport = direct ? TransportKind.Direct : TransportKind.Grpc;
        var random = new Random(((int)path * 10) + (int)transport);
        for (int size = 1; size <= 7; size++)
        {
            await using Job job = await Job.StartAsync(cluster.Agents.Take(random.Next(1, 4)), size, path);
            await cluster.Admin.ReconfigureAsync(new ReconfigureRequest { Name = job.Name, Transport = transport });
            RandomCall[] calls =
            [
                .. RandomCall.Collectives.Concat(RandomCall.Collectives)
                    .Select(collective => new RandomCall(random, collective, size)),
                .. random.GetItems(RandomCall.Collectives, 2)
                    .Select(collective => new RandomCall(random, collective, size, 200_000)),
                new RandomCall(
                    random,
                    RandomCall.Collectives[
                        ((size * 5) + (int)path + ((int)transport * 7)) % RandomCall.Collectives.Length],
                    size,
                    3 << 20),
            ];
            foreach (RandomCall call in calls)
                Assert.Single((await job.EachAsync(rank => call.CheckAsync(job, rank))).Distinct());
        }
    }
}
