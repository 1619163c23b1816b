using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.LifeCycle;

public sealed class RegistrationTests
{
    [Fact]
    public async Task A_registered_client_reaches_the_agent_that_was_named_last()
    {
        await using LocalCluster cluster = await LocalCluster.StartAsync(agents: 2);
        await using ServiceProvider services = new ServiceCollection()
            .AddTuttiClient(cluster.Agents[0].Address)
            .AddTuttiClient(cluster.Agents[1].Address, new() { ShareMemory = false })
            .BuildServiceProvider();

        await using TuttiClient client = await services.GetRequiredService<ITuttiClientFactory>().ConnectAsync();

        Assert.Equal(("agent-1", false), (client.AgentName, client.SharesMemory));
    }

    [Fact]
    public async Task A_registered_agent_outlasts_the_stop_of_its_host_and_ends_with_its_disposal()
    {
        await using LocalCluster cluster = await LocalCluster.StartAsync();
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Services.AddTuttiAgent(new() { Server = cluster.Server, Name = "hosted" });
        using IHost host = builder.Build();
        var factory = host.Services.GetRequiredService<ITuttiClientFactory>();
        await host.StartAsync();
        await using TuttiClient inside = await factory.ConnectAsync();
        await using TuttiClient outside = cluster.Agents[0].Connect();
        Communicator[] ranks = await Task.WhenAll(inside.JoinAsync("job", 0, 2), outside.JoinAsync("job", 1, 2));

        await host.StopAsync();
        await Task.WhenAll(ranks.Select(rank => rank.BarrierAsync()));
        ranks[0].Handle.ExpectFailure();
        host.Dispose();

        TuttiException loss = await Assert.ThrowsAsync<TuttiException>(() => ranks[1].BarrierAsync());
        Assert.Equal("hosted", Assert.Single(loss.Culprits).Agent);
        await Assert.ThrowsAsync<ObjectDisposedException>(() => factory.ConnectAsync());
    }

    [Fact]
    public async Task A_host_does_not_start_without_its_agent()
    {
        HostApplicationBuilder builder = Host.CreateEmptyApplicationBuilder(new());
        builder.Services.AddTuttiAgent(new() { Server = "no address" });
        using IHost host = builder.Build();

        await Assert.ThrowsAsync<FormatException>(() => host.StartAsync());
    }
}
