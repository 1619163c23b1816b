using Google.Protobuf;
using Grpc.Net.Client;
using Tutti.Agent.Memory;
using Tutti.Agent.Tests.Harness;
using Tutti.Runtime.Memory;
using Tutti.Sdk;
using Tutti.Testing;
using Tutti.V1;
using static Tutti.Agent.Tests.Harness.SharedCluster;
using Reduction = Tutti.Sdk.Reduction;

namespace Tutti.Agent.Tests.Qos;

/// <summary>The tenants file, on real agents.</summary>
public sealed class TenantTests : IAsyncLifetime
{
    private const int Mebibyte = 1 << 20;

    private LocalCluster cluster = null!;
    private GrpcChannel channel = null!;

    private AdminService.AdminServiceClient Admin => new(channel);

    public async Task InitializeAsync()
    {
        cluster = await LocalCluster.StartAsync(3, configure: agent => agent with { LinkBytesPerSecond = 100e6 });
        channel = Dial(cluster.Server);
    }

    public async Task DisposeAsync()
    {
        channel.Dispose();
        await cluster.DisposeAsync();
    }

    [Fact]
    public async Task Shared_buffers_and_staged_payloads_count_against_one_quota_that_spares_other_tenants()
    {
        await ApplyAsync("default: {quotas: {memory: 3 MiB}}");
        await using Job job = await Job.StartAsync(cluster.Agents.Take(1), size: 1, DataPath.SharedBuffers);
        Budget quota = cluster.Agents[0].Host.Tenants["default"].Memory.Quota;

        using (TuttiBuffer<byte> fits = job.Clients[0].Allocate<byte>(2 * Mebibyte))
        using (TuttiBuffer<byte> beyond = job.Clients[0].Allocate<byte>(2 * Mebibyte))
        {
            Assert.Equal((true, false), (fits.IsShared, beyond.IsShared));
            using Lease? others = cluster.Agents[0].Host.Tenants["red"].Memory.TryRent(4 * Mebibyte);
            Assert.NotNull(others);

            TuttiException error = await Job.FailureOf(job[0].AllReduceAsync(beyond, Reduction.Sum));

            Assert.Equal(ErrorKind.ResourceExhausted, error.Kind);
            Assert.Contains("tenant 'default' holds 2 MiB in the agent, and its memory quota is 3 MiB", error.Message);
            Assert.Contains("raise quotas.memory", error.Message);
        }

        await UntilAsync(() => quota.Used == 0, () => $"{quota.Used} bytes are still charged.");
    }

    [Theory]
    [InlineData("grpc")]
    [InlineData("direct")]
    public async Task A_paused_tenant_keeps_barriers_and_plan_changes_and_goes_on_when_released(string transport)
    {
        await ApplyAsync("policy", $"version: 1\nrules: [{{transport: {transport}}}]");
        await ApplyAsync("red: {rate: 0}, blue: {priority: 1}");
        using var abandon = new CancellationTokenSource(MaxWait);
        await using TuttiClient red = cluster.Agents[0].Connect("red"), redPeer = cluster.Agents[1].Connect("red");
        Communicator[] ranks = await Task.WhenAll(red.JoinAsync("job", 0, 2), redPeer.JoinAsync("job", 1, 2));
        abandon.Token.Register(() => ranks[0].Abort("the test has failed, and its paused calls would never end"));
        byte[] sent = new byte[Mebibyte], received = new byte[Mebibyte], small = new byte[1];
        new Random(1).NextBytes(sent);

        Task held = Task.WhenAll(
            ranks[0].SendAsync(sent, 1), ranks[1].ReceiveAsync(received, 0),
            ranks[0].SendAsync(sent[..1], 1), ranks[1].ReceiveAsync(small, 0));
        await Task.WhenAll(ranks.Select(rank => rank.BarrierAsync())).WaitAsync(MaxWait);
        await Admin.ReconfigureAsync(new() { Name = "job", SegmentBytes = 1 << 16 });
        await SumAsync("blue");
        Assert.False(held.IsCompleted);
        Assert.Equal(new byte[Mebibyte], received);
        await ApplyAsync("red: {rate: 1 Gbit/s}, blue: {priority: 1}");

        await Task.WhenAll(held, SumAsync("blue"), SumAsync("green")).WaitAsync(MaxWait);
        Assert.Equal(sent, received);
        Assert.Equal(sent[0], small[0]);
    }

    private Task SumAsync(string tenant) => Task.WhenAll(cluster.Agents.Select(async (agent, rank) =>
    {
        await using TuttiClient client = agent.Connect(tenant);
        Communicator communicator = await client.JoinAsync("sum", rank, cluster.Agents.Count);
        int[] values = [.. Enumerable.Range(rank, Mebibyte / 4)];
        await communicator.AllReduceAsync(values, Reduction.Sum);
        Assert.True(values.SequenceEqual(Enumerable.Range(1, values.Length).Select(index => 3 * index)));
    })).WaitAsync(MaxWait);

    private async Task ApplyAsync(string tenants)
    {
        ulong revision = await ApplyAsync("tenants", $"version: 1\ntenants: {{{tenants}}}");
        await UntilAsync(
            () => cluster.Agents.All(agent => agent.Host.Tenants.Revision == revision),
            () => "An agent has not got the file.");
    }

    private async Task<ulong> ApplyAsync(string kind, string text) => (await Admin.ApplyConfigAsync(
        new() { Kind = kind, File = new() { Data = ByteString.CopyFromUtf8(text) } })).Change.Revision;
}
