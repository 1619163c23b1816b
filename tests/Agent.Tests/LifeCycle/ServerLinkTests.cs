using System.Diagnostics;
using Tutti.Agent.Tests.Security;

namespace Tutti.Agent.Tests.LifeCycle;

public sealed class ServerLinkTests
{
    private const string Warning = "Agents on other hosts cannot reach this one";

    [Theory]
    [InlineData("127.0.0.1:0")]
    [InlineData("0.0.0.0:0")]
    [Trait("Speed", "Slow")]
    public async Task An_agent_tries_a_name_that_does_not_resolve_until_its_start_timeout(string listen)
    {
        // The name is one letter too long for DNS, so no resolver is asked.
        string name = string.Join('.', Enumerable.Repeat(new string('a', 50), 5));
        var options = new AgentOptions
        {
            Server = $"{name}:7400",
            Listen = listen,
            StartTimeout = TimeSpan.FromSeconds(1),
        };
        var clock = Stopwatch.StartNew();

        IOException error = await Assert.ThrowsAsync<IOException>(() => EmbeddedAgent.StartAsync(options));

        Assert.True(clock.Elapsed >= options.StartTimeout, $"It gave up after {clock.Elapsed}.");
        Assert.Contains("cannot be reached", error.Message);
    }

    [Fact]
    public async Task An_agent_that_listens_everywhere_warns_if_it_can_only_advertise_loopback()
    {
        await using SecuredCluster cluster = await SecuredCluster.StartAsync();
        AgentOptions everywhere = cluster.AgentOptions with { Listen = "0.0.0.0:0" };
        using var front = new TcpProxy(target: null);
        await cluster.StartAgentAsync(everywhere with { Advertise = front.Address });
        Assert.DoesNotContain(Warning, cluster.Log.Text);

        EmbeddedAgent agent = await cluster.StartAgentAsync(everywhere);

        Assert.Contains($"{Warning} at http://{agent.Address}. Give an address", cluster.Log.Text);
    }

    [Fact]
    public async Task Faults_while_it_changes_connections_are_logged_and_the_agent_registers_again()
    {
        await using SecuredCluster cluster = await SecuredCluster.StartAsync();
        using var way = new TcpProxy(cluster.AgentOptions.Server);
        using var log = new LogCapture();
        await using EmbeddedAgent agent =
            await EmbeddedAgent.StartAsync(cluster.AgentOptions with { Server = way.Address }, log);
        log.ThrowOnceAt("ServerLost", "Registered");

        way.CutOne();

        await log.UntilAsync("is registered", times: 2);
        Assert.Matches(@"(?s)Injected at ServerLost\s+at .*Injected at Registered\s+at ", log.Text);
    }
}
