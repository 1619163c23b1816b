using Tutti.Agent.Control;
using Tutti.Agent.Tests.Aggregation;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Guards;

/// <summary>The agent's one timer needs every communicator's lock, so no payload may be reduced under it.</summary>
[Collection(SharedCluster.Name)]
public sealed class LockTests
{
    [Theory]
    [InlineData("ring", 0), InlineData("corrected", 1)]
    [InlineData(AggregationCluster.Static, 0), InlineData(AggregationCluster.Dynamic, 0)]
    public async Task Another_thread_can_take_the_lock_while_an_operator_runs(string algorithm, int tolerated)
    {
        var sum = new LockingSum();
        await using AggregationCluster cluster = await AggregationCluster.StartAsync(
            agents: 3, aggregators: 1, configure: options => options with { Operators = [sum] });
        sum.Agents = cluster.Cluster.Agents;
        await using Job job = tolerated == 0
            ? await cluster.JoinAsync(algorithm, size: 6)
            : await Job.StartAsync(sum.Agents, size: 6, DataPath.Embedded, new() { ToleratedFailures = tolerated });

        string[] algorithms = await job.EachAsync(async rank =>
        {
            long[] data = [rank.Rank];
            CallResult result = await rank.AllReduceAsync(data, Reduction.Registered(sum.Name));
            Assert.Equal(15, data[0]);
            return result.Algorithm;
        });

        Assert.Equal(algorithm, Assert.Single(algorithms.Distinct()));
    }

    private sealed class LockingSum : ReductionOperator<long>
    {
        public IReadOnlyList<EmbeddedAgent> Agents { get; set; } = [];

        public override string Name => "locking-sum";

        public override bool Commutes => true;

        public override long Combine(long left, long right)
        {
            var reader = new Thread(() =>
            {
                foreach (CommunicatorHost host in Agents.SelectMany(agent => agent.Host.Communicators.Started))
                    host.Communicator.Snapshot();
            });
            reader.Start();
            bool gotLocks = reader.Join(SharedCluster.MaxWait / 2);
            return gotLocks ? left + right : throw new TimeoutException("A lock is held.");
        }
    }
}
