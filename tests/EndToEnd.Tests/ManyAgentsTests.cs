using System.Diagnostics;
using Tutti.Sdk;
using Xunit.Abstractions;

namespace Tutti.EndToEnd.Tests;

/// <summary>One communicator on 40 agents, each a process of its own.</summary>
[Collection(nameof(RunsAlone))]
[Trait("Speed", "Heavy")]
public sealed class ManyAgentsTests(ITestOutputHelper output) : IDisposable
{
    private const int Agents = 40;
    private const int MaxSockets = 48;

    /// <summary>So many processes can starve each other on a small machine.</summary>
    private const string Patience = "--heartbeat-limit 90s";

    private readonly Sandbox sandbox = new();

    public void Dispose() => sandbox.Dispose();

    [Fact]
    public async Task No_agent_has_many_sockets_and_a_killed_one_is_named_to_all()
    {
        string server = await sandbox.Start($"server --listen 127.0.0.1:0 --form-timeout 90s {Patience}")
            .ReadAsync("Server listening on (.*)");
        List<(TestProcess Process, TuttiClient Client)> agents = [];
        foreach (int[] some in Enumerable.Range(0, Agents).Chunk(Environment.ProcessorCount))
            agents.AddRange(await Task.WhenAll(some.Select(index => StartAgentAsync(server, index))));
        Communicator[] ranks =
            await Task.WhenAll(agents.Select((agent, rank) => agent.Client.JoinAsync("job", rank, Agents)));

        for (int call = 0; call < 5; call++)
            await ranks.SumAsync();
        int sockets = agents.Max(agent => CountSockets(agent.Process));
        output.WriteLine($"At most {sockets} sockets.");
        Assert.InRange(sockets, 1, MaxSockets);

        var clock = Stopwatch.StartNew();
        agents[0].Process.Send(Signal.Kill);
        TuttiException[] errors = await Task.WhenAll(ranks[1..].Select(
            rank => Assert.ThrowsAsync<TuttiException>(() => rank.SumAsync())));

        output.WriteLine($"All knew of the death after {clock.Elapsed.TotalSeconds:0.00} s.");
        Assert.All(errors, error => Assert.Equal((ErrorKind.AgentLost, 0), (error.Kind, error.Culprits.Single().Rank)));
    }

    private static int CountSockets(TestProcess process) =>
        new DirectoryInfo($"/proc/{process.Id}/fd").EnumerateFileSystemInfos()
            .Count(file => file.LinkTarget?.StartsWith("socket:", StringComparison.Ordinal) == true);

    private async Task<(TestProcess, TuttiClient)> StartAgentAsync(string server, int index)
    {
        TestProcess agent = sandbox.Start(
            $"agent --server {server} --listen 127.0.0.1:0 --name agent-{index} --connect-timeout 90s {Patience}");
        string address = await agent.ReadAsync("listening on (.*)");
        var options = new ConnectOptions { ConnectTimeout = Wait.Limit, HeartbeatLimit = Wait.Limit };
        return (agent, await TuttiClient.ConnectAsync(address, options));
    }
}
