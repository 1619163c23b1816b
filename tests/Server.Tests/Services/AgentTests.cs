using System.Net;
using Microsoft.Extensions.Logging.Abstractions;

namespace Tutti.Server.Tests.Services;

public sealed class AgentTests : TestCluster
{
    internal override ServerOptions Options =>
        base.Options with { HeartbeatLimit = TimeSpan.FromSeconds(10), DataDirectory = null };

    [Fact]
    public async Task A_silent_agent_is_detached_but_its_communicator_runs_on()
    {
        FakeAgent[] agents = await AttachAsync(2);
        Form form = await StartAsync("job", agents);

        Time.Advance(TimeSpan.FromSeconds(6));
        await AdvanceAsync(agents[0], TimeSpan.FromSeconds(6));

        Assert.Contains("silent for 10 s", await agents[1].DetachedAsync());
        Assert.Equal(["a1"], (await InfoAsync("job")).DetachedAgents);
        await agents[1].AttachAsync(new CommunicatorState { Generation = form.Membership.Generation });
        CommunicatorInfo info = await InfoAsync("job");
        Assert.Equal((Phase.Running, 2u, 0), (info.Phase, info.OpenRanks, info.DetachedAgents.Count));
    }

    [Fact]
    public async Task A_restarted_agent_fails_the_communicators_that_it_held()
    {
        FakeAgent[] agents = await AttachAsync(2);
        await StartAsync("job", agents);

        await agents[1].HangUpAsync();
        await NewAgent("a1", incarnation: 2).AttachAsync();

        Error error = await agents[0].FailureAsync();
        Assert.Equal((ErrorCode.AgentLost, 1u), (error.Code, error.Culprits.Single().Rank));
    }

    [Fact]
    public async Task A_name_that_a_live_agent_holds_is_refused()
    {
        FakeAgent holder = await NewAgent("a").AttachAsync();
        Task rival = NewAgent("a", incarnation: 2).AttachAsync();

        while (!rival.IsCompleted)
        {
            await holder.SyncAsync();
            Time.Advance(TimeSpan.FromMilliseconds(100));
        }

        Assert.Equal(StatusCode.AlreadyExists, (await Assert.ThrowsAsync<RpcException>(() => rival)).StatusCode);
        await holder.SyncAsync();
    }

    [Theory]
    [InlineData("--listen")]
    [InlineData("--http")]
    public async Task A_busy_port_is_named_with_its_flag(string flag)
    {
        var busy = new IPEndPoint(IPAddress.Loopback, Server.Address.Port);
        ServerOptions options = flag == "--listen"
            ? new() { Listen = busy, Http = FreePort }
            : new() { Listen = FreePort, Http = busy };

        var error = await Assert.ThrowsAsync<IOException>(
            () => ServerHost.StartAsync(options, NullLoggerFactory.Instance));
        Assert.Contains($"{busy}: the port is already in use", error.Message);
        Assert.Contains(flag, error.Message);
    }
}
