using System.Diagnostics;
using System.Net.Sockets;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class DescriptorTests : IAsyncLifetime
{
    private const int Room = 40;

    private readonly Cluster cluster = new();

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => cluster.DisposeAsync();

    [Fact]
    public async Task An_agent_that_is_short_of_descriptors_tells_new_programs_and_serves_the_old()
    {
        await cluster.InitializeAsync();
        Communicator[] job = await cluster.JoinAllAsync("running");
        await job.SumAsync();
        TestProcess agent = cluster.AgentProcesses[0];
        await LimitAsync(agent, Room);

        TuttiException refusal = await Assert.ThrowsAsync<TuttiException>(async () =>
        {
            for (int client = 0; client < 2 * Room; client++)
                await cluster.ConnectWithinAsync(0, TimeSpan.FromSeconds(2));
        });

        Assert.Matches("file descriptors.*ulimit -n", refusal.Message);
        await agent.ReadAsync("file descriptors.*ulimit -n", inErrors: true);
        await job.SumAsync();
        await LimitAsync(agent, 10 * Room);
        await (await cluster.JoinAllAsync("later")).SumAsync();
    }

    [Fact]
    public async Task A_server_that_is_short_of_descriptors_says_so_and_lets_connections_wait()
    {
        await cluster.StartServerAsync();
        await cluster.GetAsync("v1/agents");
        await LimitAsync(cluster.ServerProcess, Room);
        var rest = new Uri(cluster.Rest);

        TcpClient[] idle = [.. Enumerable.Range(0, 2 * Room).Select(_ => new TcpClient(rest.Host, rest.Port))];
        await cluster.ServerProcess.ReadAsync("file descriptors.*ulimit -n", inErrors: true);
        Task waiting = cluster.GetAsync("v1/agents");
        Array.ForEach(idle, client => client.Dispose());

        await waiting.WaitAsync(Wait.Limit);
    }

    private static async Task LimitAsync(TestProcess process, int free)
    {
        int open = Directory.GetFileSystemEntries($"/proc/{process.Id}/fd").Length;
        using var prlimit = new TestProcess(new ProcessStartInfo("prlimit", $"-p {process.Id} -n{open + free}:"));
        (await prlimit.EndAsync()).AssertStatus(0);
    }
}
