using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;
using Tutti.V1;
using Reduction = Tutti.Sdk.Reduction;

namespace Tutti.Agent.Tests.Transport;

/// <summary>Four agents in a line, each with less memory than one block.</summary>
public sealed class RelayTests : IAsyncLifetime
{
    private const int Size = 4;
    private const int Block = 1 << 20;

    private const string Line = """
        relay: true
        nodes: [agent-0, agent-1, agent-2, agent-3]
        links:
          - {from: agent-0, to: agent-1, bandwidth: 1Gbit/s, latency: 1ms}
          - {from: agent-1, to: agent-2, bandwidth: 1Gbit/s, latency: 1ms}
          - {from: agent-2, to: agent-3, bandwidth: 1Gbit/s, latency: 1ms}
        """;

    private LocalCluster cluster = null!;
    private GrpcChannel channel = null!;

    private AdminService.AdminServiceClient Admin => new(channel);

    public async Task InitializeAsync()
    {
        cluster = await LocalCluster.StartAsync(Size, configure: agent => agent with { MemoryLimit = 2 << 20 });
        channel = SharedCluster.Dial(cluster.Server);
        await Admin.ApplyConfigAsync(
            new() { Kind = "topology", File = new() { Data = ByteString.CopyFromUtf8(Line) } });
    }

    public async Task DisposeAsync()
    {
        channel.Dispose();
        await cluster.DisposeAsync();
    }

    [Fact]
    public async Task Gathers_and_scatters_keep_to_the_links_and_within_a_relays_memory()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, Size, DataPath.Embedded);
        long[] counts = [Block, Block + 1, 0, Block - 7];
        int[] all = [.. Enumerable.Range(0, (int)counts.Sum())];
        int[] Own(int rank) => all.AsSpan((int)counts[..rank].Sum(), (int)counts[rank]).ToArray();

        foreach (string algorithm in (string[])["nearest-first", "certified", "shoulder-tap"])
        {
            await Admin.ReconfigureAsync(new ReconfigureRequest { Name = job.Name, Algorithm = algorithm });
            int[] gathered = new int[all.Length];
            CallResult[] results = await job.EachAsync(rank => algorithm == "nearest-first"
                ? rank.GatherVAsync(Own(rank.Rank), rank.Rank == 0 ? gathered : [], counts, 0)
                : rank.GatherVLocalAsync<int>(
                    Own(rank.Rank), rank.Rank == 0 ? gathered : [], rank.Rank == 0 ? counts : null, 0));
            Assert.Equal(algorithm, results[0].Algorithm);
            Assert.True(all.AsSpan().SequenceEqual(gathered));
        }

        await job.EachAsync(async rank =>
        {
            int[] received = new int[counts[rank.Rank]];
            CallResult result = await rank.ScatterVAsync(rank.Rank == 3 ? all : [], received, counts, 3);
            Assert.True(received.AsSpan().SequenceEqual(Own(rank.Rank)));
            Assert.Equal("farthest-first", result.Algorithm);
            return result;
        });

        // Only the empty message that tells an idle rank of the call crosses more than one link.
        Assert.All(
            cluster.Agents.SelectMany(agent => agent.Host.Links.All()).Where(link => link.Path.IsRelayed),
            link => Assert.InRange(link.Meter.Total.Bytes, 0, 1000));
    }

    [Fact]
    public async Task Any_other_call_is_carried_through_the_agents_in_between()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, Size, DataPath.Embedded);
        await Admin.ReconfigureAsync(
            new ReconfigureRequest { Name = job.Name, Algorithm = "ring", Transport = TransportKind.Direct });

        await job.EachAsync(async rank =>
        {
            int[] data = [.. Enumerable.Range(rank.Rank, Block)];
            CallResult result = await rank.AllReduceAsync(data, Reduction.Sum);
            Assert.True(data.SequenceEqual(Enumerable.Range(0, Block).Select(index => (Size * index) + 6)));
            return result;
        });

        Assert.Equal(
            ["agent-1", "agent-1 agent-2", "agent-1 agent-2 agent-3"],
            cluster.Agents[0].Host.Links.All().Select(link => string.Join(' ', link.Path.Hops.Select(hop => hop.Name)))
                .Order());
    }

    [Fact]
    public async Task The_loss_of_a_relay_is_blamed_on_the_relay_at_both_sides()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, Size, DataPath.Embedded);
        Task<TuttiException[]> errors = Task.WhenAll(
            ((int[])[0, 2, 3]).Select(rank => Job.FailureOf(job.Ranks[rank].BarrierAsync())));

        await cluster.Agents[1].DisposeAsync();

        Assert.All(await errors, error => Assert.Equal("agent-1", error.Culprits.Single().Agent));
    }

    [Fact]
    public async Task Ranks_without_a_rank_between_them_are_refused()
    {
        TuttiException error = await Assert.ThrowsAsync<TuttiException>(
            () => Job.StartAsync([cluster.Agents[0], cluster.Agents[2]], 2));

        Assert.Equal(ErrorKind.Unavailable, error.Kind);
        Assert.EndsWith("Put a rank on each host in between.", error.Message);
    }

    [Fact]
    public async Task An_agent_relays_to_no_one_that_it_does_not_know()
    {
        using GrpcChannel toAgent = SharedCluster.Dial(cluster.Agents[0].Address);
        using var tunnel = new RelayService.RelayServiceClient(toAgent).Tunnel();

        await tunnel.RequestStream.WriteAsync(new TunnelRequest { Route = { 42 } });

        RpcException refusal = await Assert.ThrowsAsync<RpcException>(() => tunnel.ResponseStream.MoveNext());
        Assert.Contains("shares no communicator", refusal.Status.Detail);
    }

    [Theory, InlineData("certified", new[] { 0, 2 }), InlineData("shoulder-tap", new[] { 0, 1, 2, 3 })]
    public async Task A_count_that_differs_from_the_list_is_a_mismatch(string algorithm, int[] culprits)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, Size, DataPath.Embedded);
        await Admin.ReconfigureAsync(new ReconfigureRequest { Name = job.Name, Algorithm = algorithm });

        TuttiException[] errors = await job.EachAsync(rank => Job.FailureOf(Task.Run(async () =>
        {
            await rank.GatherVLocalAsync<int>(
                new int[rank.Rank == 2 ? 1 : 2], new int[rank.Rank == 0 ? 8 : 0],
                rank.Rank == 0 ? [2, 2, 2, 2] : null, 0);
            await rank.BarrierAsync();
        })));

        Assert.All(errors, error => Assert.Equal((ErrorKind.Mismatch, "counts"), (error.Kind, error.Field)));
        Assert.All(errors, error => Assert.Equal(culprits, error.Culprits.Select(culprit => culprit.Rank)));
    }
}
