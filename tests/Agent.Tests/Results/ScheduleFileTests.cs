using Google.Protobuf;
using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Planning.Topologies;
using Tutti.Sdk;
using Tutti.V1;
using Model = Tutti.Collectives.Calls;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class ScheduleFileTests(SharedCluster cluster)
{
    [Fact]
    public async Task A_synthesized_schedule_gives_the_sequential_result_at_any_size()
    {
        const int size = 3;
        LogicalTopology topology = LogicalTopology.Of(TopologyFile.Parse("""
            nodes: [{ name: agent-2 }, { name: agent-0 }, { name: agent-1 }]
            links:
              - { from: agent-0, to: agent-1, bandwidth: 3GB/s, latency: 1us }
              - { from: agent-1, to: agent-2, bandwidth: 3GB/s, latency: 1us }
              - { from: agent-2, to: agent-0, bandwidth: 1GB/s, latency: 1us }
            """u8));
        await using Job job = await Job.StartAsync(cluster.Agents, size);
        var random = new Random(1);
        foreach (Model.Collective collective in CustomSchedule.Collectives)
        {
            CustomSchedule made = Greedy.Solve(new SynthesisRequest(topology, collective, 1 << 26)).Schedule;
            await cluster.Admin.ApplyScheduleAsync(
                new() { File = new() { Data = ByteString.CopyFromUtf8(ScheduleWriter.Write(made)) } });
            await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Algorithm = made.Name, Order = { 1, 2, 0 } });

            foreach (int bytes in (int[])[24, 3000, 3_000_000])
            {
                var call = new RandomCall(random, (Collective)collective, size, bytes);
                CallResult[] results = await job.EachAsync(rank => call.CheckAsync(job, rank));
                Assert.All(results, result => Assert.Equal(made.Name, result.Algorithm));
            }

            await cluster.Admin.DeleteScheduleAsync(new() { Name = made.Name });
        }
    }
}
