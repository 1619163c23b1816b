using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.Transport;

/// <summary>Real links through proxies that break them. Both of one agent's ports lie behind a proxy.</summary>
public sealed class ResumptionTests : IAsyncDisposable, IAsyncLifetime
{
    private readonly TcpProxy grpc = new(target: null, host: "127.0.0.2");
    private readonly TcpProxy direct = new(target: null, host: "127.0.0.2");
    private LocalCluster cluster = null!;
    private EmbeddedAgent near = null!, far = null!;
    private Job job = null!;

    private long Resumptions => near.Host.Links.All().Single().Meter.Resumptions;

    public async Task InitializeAsync()
    {
        cluster = await LocalCluster.StartAsync();
        near = cluster.Agents[0];

        // The listener is on an address that no other test uses, so the proxy's port is free there too.
        var options = new AgentOptions { Server = cluster.Server, Listen = "127.0.0.3:0", Advertise = grpc.Address };
        far = await EmbeddedAgent.StartAsync(options with { DirectPort = direct.Port });
        (grpc.Target, direct.Target) = (far.Address, $"127.0.0.3:{direct.Port}");
        job = await Job.StartAsync([near, far], 2, DataPath.Embedded);
    }

    public async ValueTask DisposeAsync()
    {
        await job.DisposeAsync();
        await far.DisposeAsync();
        await cluster.DisposeAsync();
        grpc.Dispose();
        direct.Dispose();
    }

    async Task IAsyncLifetime.DisposeAsync() => await DisposeAsync();

    [Theory, InlineData(TransportKind.Grpc), InlineData(TransportKind.Direct)]
    public async Task A_transfer_that_is_reset_again_and_again_loses_nothing_and_reduces_nothing_twice(
        TransportKind transport)
    {
        await UseAsync(transport);
        (transport == TransportKind.Direct ? direct : grpc).MaxBytes = 1_000_003;

        await AssertSumsAsync(count: 2 << 20);

        Assert.InRange(Resumptions, 8, long.MaxValue);
    }

    [Fact]
    public async Task A_plan_changes_although_every_connection_was_reset_while_idle()
    {
        await UseAsync(TransportKind.Direct);
        foreach (Action reset in grpc.Resets.Concat(direct.Resets).ToList())
            reset();

        await UseAsync(TransportKind.Grpc);

        Assert.InRange(Resumptions, 1, long.MaxValue);
    }

    [Theory, InlineData(TransportKind.Grpc), InlineData(TransportKind.Direct)]
    [Trait("Speed", "Slow")]
    public async Task A_connection_that_a_firewall_has_forgotten_is_replaced(TransportKind transport)
    {
        await UseAsync(transport);
        (transport == TransportKind.Direct ? direct : grpc).Forget();

        await AssertSumsAsync(count: 1000);

        Assert.InRange(Resumptions, 1, long.MaxValue);
    }

    [Fact]
    public async Task A_host_that_refuses_the_new_connection_is_lost_without_waiting_for_the_heartbeat_limit()
    {
        grpc.Dispose();

        TuttiException error = await Job.FailureOf(job[0].ReceiveAsync(new int[1], 1));

        Assert.Contains("Connection refused", error.Message);
        Assert.DoesNotContain("heartbeat limit", error.Message);
    }

    [Fact]
    public async Task Another_agent_at_the_address_is_not_taken_for_the_peer()
    {
        await using EmbeddedAgent other =
            await EmbeddedAgent.StartAsync(new() { Server = cluster.Server, Name = "other" });
        grpc.Target = other.Address;
        foreach (Action reset in grpc.Resets.ToList())
            reset();

        TuttiException error = await Job.FailureOf(job[0].ReceiveAsync(new int[1], 1));

        Assert.Contains("reached agent 'other' instead", error.Message);
    }

    private async Task UseAsync(TransportKind transport)
    {
        using var channel = SharedCluster.Dial(cluster.Server);
        await new V1.AdminService.AdminServiceClient(channel)
            .ReconfigureAsync(new() { Name = job.Name, Transport = transport });
        await AssertSumsAsync(count: 10);
    }

    private Task AssertSumsAsync(int count) => job.EachAsync(async rank =>
    {
        int[] data = [.. Enumerable.Range(rank.Rank, count)];
        await rank.AllReduceAsync(data, Reduction.Sum);
        Assert.True(data.SequenceEqual(Enumerable.Range(0, count).Select(index => (2 * index) + 1)));
    });
}
