using Grpc.Net.Client;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.Transport;

[Collection(SharedCluster.Name)]
public sealed class SlowOperatorTests
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(2);

    [Theory]
    [InlineData(V1.Transport.Grpc), InlineData(V1.Transport.Direct)]
    [Trait("Speed", "Slow")]
    public async Task An_operator_that_outlasts_the_heartbeat_limit_gets_no_agent_declared_lost(V1.Transport transport)
    {
        var slow = new Slow();
        await using LocalCluster cluster = await LocalCluster.StartAsync(
            agents: 2, configure: agent => agent with { HeartbeatLimit = Limit, Operators = [slow] });
        await using Job job = await Job.StartAsync(cluster.Agents, 2);
        using GrpcChannel server = SharedCluster.Dial(cluster.Server);
        await new V1.AdminService.AdminServiceClient(server).ReconfigureAsync(
            new() { Name = job.Name, Transport = transport });

        await job.EachAsync(async rank =>
        {
            int[] data = [.. Enumerable.Repeat(rank.Rank + 1, 1 << 20)];
            await rank.AllReduceAsync(data, Reduction.Registered(slow.Name));
            Assert.Equal(-1, data.AsSpan().IndexOfAnyExcept(3));
        });
    }

    private sealed class Slow : ReductionOperator<int>
    {
        private int calls;

        public override string Name => "slow";

        public override int Combine(int left, int right)
        {
            if (Interlocked.Increment(ref calls) == 1)
                Thread.Sleep(1.25 * Limit);
            return left + right;
        }
    }
}
