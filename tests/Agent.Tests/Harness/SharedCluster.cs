using Grpc.Net.Client;
using Tutti.Agent.Tests.Results;
using Tutti.Testing;
using Tutti.V1;

namespace Tutti.Agent.Tests.Harness;

/// <summary>A server and three agents on loopback. Its tests run alone, since some measure the whole process.</summary>
public sealed class SharedCluster : IAsyncLifetime
{
    public const string Name = "cluster";

    public static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(30);

    private LocalCluster cluster = null!;
    private GrpcChannel channel = null!;

    public IReadOnlyList<EmbeddedAgent> Agents => cluster.Agents;

    public string Server => cluster.Server;

    internal AdminService.AdminServiceClient Admin => new(channel);

    public static string NewName() => $"test-{Guid.NewGuid():N}";

    public static GrpcChannel Dial(string address) => GrpcChannel.ForAddress(
        $"http://{address}",
        new() { HttpHandler = new SocketsHttpHandler { UseProxy = false }, DisposeHttpClient = true });

    /// <summary>For state that settles in the background, and has no event.</summary>
    public static async Task UntilAsync(Func<bool> holds, Func<string> state)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(5));
        long end = Environment.TickCount64 + (long)MaxWait.TotalMilliseconds;
        while (!holds() && await timer.WaitForNextTickAsync())
            Assert.True(Environment.TickCount64 < end, state());
    }

    public async Task InitializeAsync()
    {
        cluster = await LocalCluster.StartAsync(
            agents: 3,
            configure: agent => agent with { Operators = [new OperatorTests.Append(), new OperatorTests.Fail()] });
        channel = Dial(cluster.Server);
    }

    public async Task DisposeAsync()
    {
        channel.Dispose();
        await cluster.DisposeAsync();
    }
}

[CollectionDefinition(SharedCluster.Name, DisableParallelization = true)]
public sealed class SharedClusterDefinition : ICollectionFixture<SharedCluster>;
