using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class ToleranceTests : IAsyncLifetime
{
    private const int Agents = 8;

    private readonly Cluster cluster = new();
    private readonly List<TuttiClient> clients = [];

    public Task InitializeAsync() => cluster.StartServerAsync();

    public async Task DisposeAsync()
    {
        await cluster.DisposeAsync();
        await Task.WhenAll(clients.Select(client => client.DisposeAsync().AsTask()))
            .WaitAsync(Wait.Limit)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    [Fact]
    public async Task Killing_the_root_and_its_successor_among_8_agents_costs_no_call_and_the_plan_can_still_change()
    {
        TestProcess[] agents =
        [
            .. Enumerable.Range(0, Agents).Select(index =>
                cluster.Sandbox.Start($"agent --server {cluster.Server} --listen 127.0.0.1:0 --name agent-{index}")),
        ];
        Communicator[] ranks = await Task.WhenAll(agents.Select(JoinAsync));
        int[] victims =
        [
            .. (await cluster.GetAsync("/v1/communicator?name=job"))["plan"]!["plan"]!["correction"]!["ring"]!
                .AsArray().Take(2).Select(agent => (int)agent!).Order(),
        ];
        Communicator[] survivors = [.. ranks.Where(rank => !victims.Contains(rank.Rank))];
        var busy = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Task<List<CallResult>>[] loops = [.. ranks.Select(rank => LoopAsync(rank, busy))];

        await busy.Task.WaitAsync(Wait.Limit);
        Array.ForEach(victims, victim => agents[victim].Send(Signal.Kill));

        List<CallResult>[] histories =
            await Task.WhenAll(survivors.Select(rank => loops[rank.Rank])).WaitAsync(Wait.PromptLimit);
        Assert.All(histories, history => Assert.Equal(histories[0], history));
        Assert.Equal(victims, histories[0][^1].Absent);

        await cluster.OperateAsync("reconfigure job --transport direct");
        CallResult after = Assert.Single((await Task.WhenAll(survivors.Select(SumAsync))).Distinct());
        Assert.Equal((2, Quality.Partial), (after.Revision, after.Quality));
        Assert.Contains("2 of the 2 failures", await cluster.OperateAsync("status"), StringComparison.Ordinal);
        await Task.WhenAll(survivors.Select(rank => rank.DisposeAsync().AsTask())).WaitAsync(Wait.Limit);
    }

    /// <summary>Each rank brings a bit of its own, so the sum shows whose input is in it, and how often.</summary>
    private static async Task<CallResult> SumAsync(Communicator rank)
    {
        int[] bits = [.. Enumerable.Repeat(1 << (2 * rank.Rank), 100)];
        CallResult result = await rank.AllReduceAsync(bits, Reduction.Sum).WaitAsync(Wait.Limit);
        Assert.All(bits, sum => Assert.Equal(result.Contributors.Sum(each => 1 << (2 * each)), sum));
        return result;
    }

    private static async Task<List<CallResult>> LoopAsync(Communicator rank, TaskCompletionSource busy)
    {
        List<CallResult> history = [];
        while (history is not [.., { Absent.Count: 2 }])
        {
            history.Add(await SumAsync(rank));
            if (history.Count == 20)
                busy.TrySetResult();
        }

        return history;
    }

    private async Task<Communicator> JoinAsync(TestProcess agent, int rank)
    {
        TuttiClient client = await TuttiClient.ConnectAsync(
            await agent.ReadAsync("listening on (.*)"), new() { ConnectTimeout = Wait.Limit });
        lock (clients)
            clients.Add(client);
        var options = new JoinOptions { ToleratedFailures = 2, JoinTimeout = Wait.Limit };
        return await client.JoinAsync("job", rank, Agents, options);
    }
}
