using System.Globalization;
using System.Net;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

/// <summary>
/// Agents and servers that die or freeze, and ranks that lag. Each test has a cluster of its own.
/// </summary>
[Trait("Speed", "Slow")]
public sealed class FailureTests : IAsyncLifetime
{
    private const int ShortHeartbeatSeconds = 3;

    private readonly Cluster cluster = new();

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => cluster.DisposeAsync();

    [Fact]
    public async Task Survivors_all_name_the_rank_whose_agent_was_killed_and_can_shrink()
    {
        Communicator[] ranks = await StartJobAsync();
        Task[] calls = [ranks[0].SumAsync(), ranks[1].SumAsync()];

        cluster.AgentProcesses[2].Send(Signal.Kill);

        await AssertAllBlameRank2Async(calls, ErrorKind.AgentLost);
        Assert.Equal(ErrorKind.AgentLost, (await ranks[2].BarrierAsync().FailsPromptlyAsync()).Kind);
        Task<Communicator[]> shrinking = Task.WhenAll(ranks[..2].Select(rank => rank.ShrinkAsync([2])));
        await (await shrinking.WaitAsync(Wait.Limit)).SumAsync();
    }

    [Fact]
    public async Task Survivors_all_name_the_rank_whose_agent_froze_once_the_heartbeat_limit_has_passed()
    {
        cluster.Sandbox.Variables["TUTTI_HEARTBEAT_LIMIT"] = $"{ShortHeartbeatSeconds}s";
        Communicator[] ranks = await StartJobAsync();

        cluster.AgentProcesses[2].Send(Signal.Stop);

        await AssertAllBlameRank2Async([ranks[0].SumAsync(), ranks[1].SumAsync()], ErrorKind.AgentLost);
    }

    [Fact]
    public async Task A_rank_that_lags_beyond_the_heartbeat_limit_shows_in_the_status_and_is_no_error()
    {
        cluster.Sandbox.Variables["TUTTI_HEARTBEAT_LIMIT"] = $"{ShortHeartbeatSeconds}s";
        Communicator[] ranks = await StartJobAsync();
        Task[] early = [ranks[0].SumAsync(), ranks[1].SumAsync()];

        await Wait.UntilAsync(async () =>
            (string?)(await cluster.GetAsync("/v1/communicator?name=job"))["communicator"]!["stall"]?["age"] is { } age
            && double.Parse(age.TrimEnd('s'), CultureInfo.InvariantCulture) > 1.5 * ShortHeartbeatSeconds);

        Assert.Matches(
            @"job: collective #2 \(.*allreduce.*\) has waited .* for rank 2 \(agent agent-2 .*last operation 1\)",
            await cluster.OperateAsync("status"));
        await Task.WhenAll([.. early, ranks[2].SumAsync()]);
    }

    [Fact]
    public async Task A_killed_server_stops_no_communicator_and_comes_back_with_all_it_knew()
    {
        const string Policy = "version: 1\nrules:\n  - {collective: allreduce, force: ring}\n";
        const string Topology = """
            version: 1
            nodes: [{name: agent-0}, {name: agent-1}, {name: agent-2}]
            links:
              - {from: agent-0, to: agent-1, bandwidth: 1Gbit/s, latency: 1ms}
              - {from: agent-1, to: agent-2, bandwidth: 1Gbit/s, latency: 1ms}
            """;
        Communicator[] ranks = await StartJobAsync();
        foreach ((string kind, string text) in new[] { ("policy", Policy), ("topology", Topology) })
        {
            await File.WriteAllTextAsync(cluster.Sandbox.PathOf(kind), text);
            await cluster.OperateAsync($"apply {kind} {kind}");
        }

        string history = await cluster.OperateAsync("history --json");

        await cluster.ServerProcess.EndAsync(Signal.Kill);
        Assert.Equal("ring", (await ranks.SumAsync()).Algorithm);
        await cluster.StartServerAsync();

        Assert.Equal(Policy, (string?)(await cluster.GetAsync("/v1/config/policy"))["text"]);
        Assert.Equal(Topology, (string?)(await cluster.GetAsync("/v1/config/topology"))["text"]);
        Assert.Equal(history, await cluster.OperateAsync("history --json"));
        await Wait.UntilAsync(async () =>
            (await cluster.GetAsync("/v1/agents"))["agents"]!.AsArray()
                .Count(agent => (bool?)agent!["attached"] == true) == 3);
        await cluster.OperateAsync("reconfigure job --collective allreduce --algorithm recursive-doubling");
        Assert.Equal("recursive-doubling", (await ranks.SumAsync()).Algorithm);
    }

    internal static async Task AssertAllBlameRank2Async(Task[] calls, ErrorKind kind)
    {
        TuttiException[] errors = await Task.WhenAll(calls.Select(call => call.FailsPromptlyAsync()));

        Assert.All(errors, error =>
        {
            Assert.True(error.Kind == kind, $"{error.Kind}: {error.Message}");
            Assert.Equal(
                [(2, "agent-2", Dns.GetHostName())],
                error.Culprits.Select(culprit => (culprit.Rank, culprit.Agent, culprit.Host)));
            Assert.Contains(Dns.GetHostName(), error.Message, StringComparison.Ordinal);
        });
        Assert.Single(errors.Select(error => error.Message).Distinct());
    }

    private async Task<Communicator[]> StartJobAsync()
    {
        await cluster.InitializeAsync();
        Communicator[] ranks = await cluster.JoinAllAsync("job");
        await ranks.SumAsync();
        return ranks;
    }
}
