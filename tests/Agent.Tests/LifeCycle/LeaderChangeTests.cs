using System.Threading.Channels;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;
using Tutti.V1;

namespace Tutti.Agent.Tests.LifeCycle;

/// <summary>Real agents whose server changes at a chosen order. Each agent has a proxy of its own.</summary>
public sealed class LeaderChangeTests : IAsyncLifetime
{
    private readonly List<IAsyncDisposable> owned = [];
    private LocalCluster cluster = null!;

    public async Task InitializeAsync() => cluster = Own(await LocalCluster.StartAsync());

    public async Task DisposeAsync()
    {
        foreach (IAsyncDisposable part in Enumerable.Reverse(owned))
            await part.DisposeAsync();
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task A_job_starts_although_agents_miss_the_order_to_start(int missing)
    {
        ServerProxy[] proxies = [await StartProxyAsync(), await StartProxyAsync()];
        EmbeddedAgent[] agents = [await StartAgentAsync(proxies[0]), await StartAgentAsync(proxies[1])];
        foreach (ServerProxy proxy in proxies.Take(missing))
            proxy.Passes = order => order.Start is null;

        await using Job job = await Job.StartAsync(agents, size: 4);

        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task A_job_forms_anew_at_a_server_that_never_decided_to_start_it()
    {
        LocalCluster next = Own(await LocalCluster.StartAsync());
        ServerProxy proxy = await StartProxyAsync();
        EmbeddedAgent[] agents = [await StartAgentAsync(proxy), await StartAgentAsync(proxy)];
        int starts = 0;
        proxy.Passes = order =>
        {
            proxy.Target = order.Form is null ? proxy.Target : next.Server;
            return order.Start is null || Interlocked.Increment(ref starts) > agents.Length;
        };

        await using Job job = await Job.StartAsync(agents, size: 2);

        await job.AssertWorksAsync();
        Assert.All(agents, agent => Assert.Equal(1, agent.Host.Communicators.Count));
    }

    [Fact]
    public async Task Ranks_that_have_started_do_not_wait_for_one_that_gives_up_on_the_server()
    {
        ServerProxy proxy = await StartProxyAsync();
        await using TuttiClient early = cluster.Agents[0].Connect(), late = (await StartAgentAsync(proxy)).Connect();
        using var patience = new CancellationTokenSource();
        var missed = new TaskCompletionSource();
        proxy.Passes = order =>
        {
            if (order.Start is not null)
                missed.TrySetResult();
            return !missed.Task.IsCompleted;
        };
        Task<Communicator> joining = late.JoinAsync("job", 1, 2, cancellationToken: patience.Token);
        Communicator started = await early.JoinAsync("job", 0, 2);
        await missed.Task.WaitAsync(SharedCluster.MaxWait);

        await patience.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => joining);
        Assert.Equal(1, Assert.Single((await Job.FailureOf(started.BarrierAsync())).Culprits).Rank);
    }

    [Fact]
    public async Task An_agent_passes_over_a_frozen_server_and_a_standby()
    {
        using var frozen = new TcpProxy(cluster.Server);
        frozen.Shut();
        (ServerProxy standby, ServerProxy leader) = (await StartProxyAsync(), await StartProxyAsync());
        standby.IsStandby = true;
        standby.Passes = _ => false;

        EmbeddedAgent agent = await StartAgentAsync($"{frozen.Address}, {standby.Address},{leader.Address}");

        await using Job job = await Job.StartAsync([agent], size: 1);
        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task An_agent_that_finds_no_leader_says_what_each_server_answered()
    {
        ServerProxy standby = await StartProxyAsync();
        standby.IsStandby = true;
        using var broken = new TcpProxy(target: null);
        var options = new AgentOptions { Server = $"{standby.Address},{broken.Address}", Token = "", TlsCa = "" };

        IOException error = await Assert.ThrowsAsync<IOException>(
            () => EmbeddedAgent.StartAsync(options with { StartTimeout = TimeSpan.FromSeconds(2) }));

        Assert.Matches($"none leads .{standby.Address.Authority}: .*; {broken.Address}: ", error.Message);
    }

    [Fact]
    public async Task An_agent_refuses_a_deposed_leader_but_not_a_server_without_epochs()
    {
        ServerProxy proxy = await StartProxyAsync();
        proxy.Passes = order => Stamp(order, 7);
        EmbeddedAgent agent = await StartAgentAsync(proxy);
        await using Job job = await Job.StartAsync([agent], size: 1);
        ulong generation = agent.Host.Communicators.Started.Single().Communicator.Roster.Generation;
        var registrations = Channel.CreateUnbounded<Registered>();

        // Every order but the answer to a registration now fails the job, if it is obeyed.
        proxy.Passes = order =>
        {
            if (order.Registered is { } accepted)
                registrations.Writer.TryWrite(accepted);
            else
                order.Fail = new() { Generation = generation, Error = new() };
            return Stamp(order, 6);
        };
        for (int attempt = 0; attempt < 2; attempt++)
            await registrations.Reader.ReadAsync().AsTask().WaitAsync(SharedCluster.MaxWait);

        Assert.False(agent.Host.Server.IsAttached);
        await job.AssertWorksAsync();
        proxy.Passes = order => Stamp(order, 0);
        await using Job next = await Job.StartAsync([agent], size: 1);
    }

    private static bool Stamp(AttachResponse order, ulong epoch)
    {
        order.Epoch = epoch;
        return true;
    }

    private async Task<ServerProxy> StartProxyAsync() => Own(await ServerProxy.StartAsync(cluster.Server));

    private Task<EmbeddedAgent> StartAgentAsync(ServerProxy proxy) => StartAgentAsync($"{proxy.Address}");

    private async Task<EmbeddedAgent> StartAgentAsync(string servers) => Own(await EmbeddedAgent.StartAsync(
        new() { Server = servers, Token = "", TlsCa = "", ConnectTimeout = SharedCluster.MaxWait }));

    private T Own<T>(T part)
        where T : IAsyncDisposable
    {
        owned.Add(part);
        return part;
    }
}
