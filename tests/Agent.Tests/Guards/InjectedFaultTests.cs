using System.Diagnostics.Metrics;
using System.Net.Sockets;
using Grpc.Net.Client;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Tests.Security;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Sockets;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.Guards;

/// <summary>Exceptions on the agent's real threads. The seeded simulation injects them inside a communicator.</summary>
[Collection(SharedCluster.Name)]
public sealed class InjectedFaultTests : IAsyncLifetime, IDisposable
{
    private readonly LogCapture log = new();
    private LocalCluster cluster = null!;

    public static IEnumerable<object[]> Routes => Job.Routes;

    [Theory, MemberData(nameof(Routes))]
    public async Task A_fault_as_a_call_ends_fails_only_its_communicator(DataPath path, bool direct)
    {
        await using Job bystander = await Job.StartAsync(cluster.Agents, 3, path);
        await using Job victim = await Job.StartAsync(cluster.Agents, 3, path);
        using GrpcChannel server = SharedCluster.Dial(cluster.Server);
        await new V1.AdminService.AdminServiceClient(server).ReconfigureAsync(
            new() { Name = victim.Name, Transport = direct ? V1.Transport.Direct : V1.Transport.Grpc });

        using (ThrowOnRecording(AgentMetrics.Duration.Name, "tutti.agent.errors"))
        {
            TuttiException[] errors = await Task.WhenAll(victim.Ranks.Select(rank =>
                Job.FailureOf(rank.AllReduceAsync(victim.Hold(rank.Rank, new int[1 << 20]), Reduction.Sum))));

            Assert.All(errors, error => Assert.Equal(ErrorKind.Internal, error.Kind));
            Assert.All(errors, error => Assert.Contains(nameof(InjectedException), error.Message));
        }

        Assert.Contains($"at {typeof(InjectedFaultTests).FullName}", log.Text);
        await bystander.AssertWorksAsync();
    }

    [Fact]
    public async Task A_source_that_throws_is_closed_and_the_poller_serves_the_others()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2, DataPath.Pipe);
        using var socket = new Socket(SocketType.Dgram, ProtocolType.Udp);

        cluster.Agents[0].Host.Poller.Add(new Broken(socket));

        await log.UntilAsync($"{nameof(Broken)}.{nameof(Broken.Poll)}");
        await job.AssertWorksAsync();
        await SharedCluster.UntilAsync(() => socket.SafeHandle.IsClosed, () => "Its socket is still open.");
    }

    [Fact]
    public async Task A_heartbeat_limit_of_a_year_does_not_end_the_process()
    {
        using var keepAlive = new KeepAliveThread(new LinkPool(
            cluster.Agents[0].Host.Links.Settings with { HeartbeatLimit = TimeSpan.FromDays(365) }));

        await using Job job = await Job.StartAsync(cluster.Agents, 2);
        await job.AssertWorksAsync();
    }

    public async Task InitializeAsync() => cluster = await LocalCluster.StartAsync(agents: 2, log);

    public Task DisposeAsync() => cluster.DisposeAsync().AsTask();

    public void Dispose() => log.Dispose();

    /// <summary>A program's listener runs on the agent's threads, wherever a figure is recorded.</summary>
    private static MeterListener ThrowOnRecording(params string[] instruments)
    {
        var listener = new MeterListener
        {
            InstrumentPublished = (instrument, self) =>
            {
                if (instruments.Contains(instrument.Name))
                    self.EnableMeasurementEvents(instrument);
            },
        };
        listener.SetMeasurementEventCallback<double>((_, _, _, _) => throw new InjectedException());
        listener.SetMeasurementEventCallback<long>((_, _, _, _) => throw new InjectedException());
        listener.Start();
        return listener;
    }

    private sealed record Broken(Socket Socket) : IPolled
    {
        public SelectMode? Awaits => SelectMode.SelectWrite;

        public bool Poll(bool signalled) => throw new InjectedException();
    }
}
