using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.LifeCycle;

[Collection(SharedCluster.Name)]
public sealed class ReachTests(SharedCluster cluster)
{
    private AgentOptions Hasty => new() { Server = cluster.Server, ConnectTimeout = TimeSpan.FromSeconds(1) };

    [Fact]
    public async Task A_wrong_advertised_address_is_named_when_ranks_join()
    {
        using var nowhere = new TcpProxy(target: null);
        await using EmbeddedAgent good = await EmbeddedAgent.StartAsync(Hasty);
        await using EmbeddedAgent bad = await EmbeddedAgent.StartAsync(Hasty with { Advertise = nowhere.Address });

        Assert.Contains(
            nowhere.Address, (await Job.FailureOf(Job.StartAsync([good, bad], 2, DataPath.Embedded))).Message);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task Among_many_agents_each_reaches_only_its_neighbours_and_a_wrong_address_is_still_named()
    {
        await using LocalCluster many = await LocalCluster.StartAsync(10);
        await using Job job = await Job.StartAsync(many.Agents, 10, DataPath.Embedded);
        Assert.All(many.Agents, agent => Assert.Equal(6, agent.Host.Links.Count));
        await job.AssertWorksAsync();

        using var nowhere = new TcpProxy(target: null);
        await using EmbeddedAgent bad =
            await EmbeddedAgent.StartAsync(new() { Server = many.Server, Advertise = nowhere.Address });
        TuttiException error = await Job.FailureOf(Job.StartAsync([.. many.Agents, bad], 11, DataPath.Embedded));
        Assert.Contains($"advertises http://{nowhere.Address}", error.Message);
    }

    [Fact]
    public async Task Agents_work_over_IPv6()
    {
        await using EmbeddedAgent agent = await EmbeddedAgent.StartAsync(Hasty with { Listen = "[::1]:0" });
        await using Job job = await Job.StartAsync([agent, cluster.Agents[0]], 4);

        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task Without_the_server_calls_go_on_and_joins_say_what_is_missing()
    {
        using var server = new TcpProxy(cluster.Server);
        await using EmbeddedAgent first = await EmbeddedAgent.StartAsync(Hasty with { Server = server.Address });
        await using EmbeddedAgent second = await EmbeddedAgent.StartAsync(Hasty with { Server = server.Address });
        await using Job job = await Job.StartAsync([first, second], 4);

        server.Cut();

        var brief = new JoinOptions { JoinTimeout = TimeSpan.FromSeconds(1) };
        TuttiException error = await Job.FailureOf(job.Clients[0].JoinAsync(SharedCluster.NewName(), 0, 2, brief));
        Assert.Equal(ErrorKind.Unavailable, error.Kind);
        Assert.Contains(server.Address, error.Message);
        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task A_TCP_link_that_cannot_connect_falls_back_to_gRPC_and_logs_why()
    {
        // As behind a proxy: on this other loopback address, only the gRPC port is passed on.
        using var proxy = new TcpProxy(target: null, host: "127.0.0.2");
        using var log = new WarningLog();
        await using EmbeddedAgent hidden = await EmbeddedAgent.StartAsync(Hasty with { Advertise = proxy.Address });
        proxy.Target = hidden.Address;
        await using EmbeddedAgent caller = await EmbeddedAgent.StartAsync(Hasty, log);
        await using Job job = await Job.StartAsync([hidden, caller], 2);

        await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Transport = V1.Transport.Direct });

        await job.AssertWorksAsync();
        await SharedCluster.UntilAsync(
            () => log.Lines.Any(line => line.Contains("so gRPC carries its data: Connection refused")),
            () => string.Join('\n', log.Lines));
    }

    private sealed class WarningLog : ILoggerFactory, ILogger
    {
        public ConcurrentQueue<string> Lines { get; } = [];

        public ILogger CreateLogger(string categoryName) => this;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter) =>
            Lines.Enqueue(formatter(state, exception));

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

        public void Dispose() => Lines.Clear();
    }
}
