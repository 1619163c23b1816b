using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests;

[Trait("Speed", "Slow")]
public sealed class AggregatorTests(Cluster cluster) : IClassFixture<Cluster>
{
    private const int Count = 1 << 20;

    [Fact]
    public async Task A_killed_aggregator_leaves_dynamic_trees_exact_and_static_ones_able_to_start_again()
    {
        TestProcess[] aggregators = [.. Enumerable.Range(0, 2).Select(index => cluster.Sandbox.Start(
            $"agent --server {cluster.Server} --listen 127.0.0.1:0 --name aggregator-{index} --aggregator " +
            $"--aggregator-memory 32MiB --label host=far-{index}"))];
        await Task.WhenAll(aggregators.Select(each => each.ReadAsync("listening on (.*)")));
        await File.WriteAllTextAsync(cluster.Sandbox.PathOf("policy.yaml"), """
            version: 1
            rules:
            - {communicator: dynamic, force: dynamic-tree}
            - {force: aggregation-tree}
            - {aggregation: {block: 16KiB, window: 16}}
            """);
        await cluster.OperateAsync("apply policy policy.yaml");
        TuttiClient[] clients = await Task.WhenAll(Enumerable.Range(0, 3).Select(cluster.ConnectAsync));
        Task<Communicator[]> JoinAsync(string name) =>
            Task.WhenAll(clients.Select((client, rank) => client.JoinAsync(name, rank, clients.Length)));
        (Communicator[] onStatic, Communicator[] onDynamic) = (await JoinAsync("static"), await JoinAsync("dynamic"));
        TuttiBuffer<int>[] lost = [.. clients.Select(Ones)], kept = [.. clients.Select(Ones)];

        // The other aggregator's first blocks come back, and then both calls wait for this one's.
        aggregators[0].Send(Signal.Stop);
        Task<CallResult>[] failing = [.. onStatic.Select(rank => rank.AllReduceAsync(lost[rank.Rank], Reduction.Sum))];
        Task<CallResult>[] lasting = [.. onDynamic.Select(rank => rank.AllReduceAsync(kept[rank.Rank], Reduction.Sum))];
        await Wait.UntilAsync(() => Task.FromResult(lost[0].Span.Contains(3) && kept[0].Span.Contains(3)));
        Assert.DoesNotContain(failing.Concat(lasting), call => call.IsCompleted);
        aggregators[0].Send(Signal.Kill);

        CallResult[] results = await Task.WhenAll(lasting).WaitAsync(Wait.Limit);
        Assert.All(results, result => Assert.Equal("dynamic-tree", result.Algorithm));
        Assert.All(kept, sums => Assert.False(sums.Span.ContainsAnyExcept(3)));
        foreach (Task<CallResult> call in failing)
            Assert.Contains("aggregator-0", (await call.FailsPromptlyAsync()).Message, StringComparison.Ordinal);
        Communicator[] again = await Task.WhenAll(onStatic.Select(rank => rank.ShrinkAsync([])));
        Assert.Equal("aggregation-tree", (await again.SumAsync()).Algorithm);

        (await aggregators[1].EndAsync(Signal.Terminate)).AssertStatus(0);
        Assert.NotEqual("aggregation-tree", (await again.SumAsync()).Algorithm);
        Assert.NotEqual("dynamic-tree", (await onDynamic.SumAsync()).Algorithm);
    }

    private static TuttiBuffer<int> Ones(TuttiClient client)
    {
        TuttiBuffer<int> buffer = client.Allocate<int>(Count);
        buffer.Span.Fill(1);
        return buffer;
    }
}
