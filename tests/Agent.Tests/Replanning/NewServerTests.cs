using System.Net;
using Grpc.Net.Client;
using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Server;
using Tutti.Testing;
using Tutti.V1;

namespace Tutti.Agent.Tests.Replanning;

/// <summary>Real agents find a server with no state in the place of theirs.</summary>
public sealed class NewServerTests
{
    [Theory]
    [InlineData("ring", 1)]
    [InlineData("dynamic-tree", 0)]
    public async Task It_learns_a_running_job_and_can_change_and_abort_it(string algorithm, int tolerated)
    {
        using var front = new TcpProxy(target: null);
        await using LocalCluster cluster = await LocalCluster.StartAsync(agents: 3, aggregators: 1, configure: agent =>
        {
            front.Target = agent.Server;
            return agent with { Server = front.Address };
        });
        await using Job job =
            await Job.StartAsync(cluster.Agents, 3, DataPath.Embedded, new() { ToleratedFailures = tolerated });
        using GrpcChannel first = SharedCluster.Dial(cluster.Server);
        var request = new ReconfigureRequest { Name = job.Name, Collective = "allreduce", Algorithm = algorithm };
        ulong revision = (await new AdminService.AdminServiceClient(first).ReconfigureAsync(request)).Cut.Revision;
        string before = (await SumAsync(job)).Algorithm;

        await using ServerHost server = await ServerHost.StartAsync(
            new() { Listen = new IPEndPoint(IPAddress.Loopback, 0) }, NullLoggerFactory.Instance);
        front.Target = server.EndPoint.ToString();
        Array.ForEach([.. front.Resets], reset => reset());
        using GrpcChannel second = SharedCluster.Dial(front.Target);
        var admin = new AdminService.AdminServiceClient(second);
        await SharedCluster.UntilAsync(
            () => admin.ListCommunicators(new()).Communicators is [_] && admin.ListAgents(new()).Agents.Count == 4,
            () => "The server has not learned the job.");

        ReconfigureResponse change = await admin.ReconfigureAsync(new() { Name = job.Name, SegmentBytes = 4096 });

        Assert.True(change.Cut.Revision > revision);
        CallResult after = await SumAsync(job);
        Assert.Equal((before, change.Cut.Revision), (after.Algorithm, (ulong)after.Revision));
        await admin.AbortCommunicatorAsync(new() { Name = job.Name });
        Assert.Equal(ErrorKind.Aborted, (await Job.FailureOf(job[0].BarrierAsync())).Kind);
    }

    private static async Task<CallResult> SumAsync(Job job) => (await job.EachAsync(async rank =>
    {
        int[] data = [1];
        CallResult result = await rank.AllReduceAsync(data, Sdk.Reduction.Sum);
        Assert.Equal(3, data[0]);
        return result;
    }))[0];
}
