using Google.Protobuf;
using Grpc.Net.Client;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;
using Tutti.V1;

namespace Tutti.Agent.Tests.Aggregation;

/// <summary>A cluster with aggregators, whose policy sends calls to them in small blocks.</summary>
internal sealed class AggregationCluster : IAsyncDisposable
{
    public const string Static = "aggregation-tree", Dynamic = "dynamic-tree";
    public const int BlockBytes = 4 << 10, Window = 12;

    private readonly List<TcpProxy> proxies = [];
    private GrpcChannel channel = null!;

    public LocalCluster Cluster { get; private set; } = null!;

    public IReadOnlyList<TcpProxy> Proxies => proxies;

    public AdminService.AdminServiceClient Admin => new(channel);

    public IEnumerable<Aggregator> Aggregators => Cluster.Aggregators.Select(each => each.Host.Aggregator!);

    public static async Task<AggregationCluster> StartAsync(
        int agents, int aggregators, bool hasProxies = false, Func<AgentOptions, AgentOptions>? configure = null)
    {
        var cluster = new AggregationCluster();
        cluster.Cluster = await LocalCluster.StartAsync(agents, aggregators: aggregators, configure: options =>
        {
            options = options with { Labels = new Dictionary<string, string> { ["host"] = options.Name! } };
            if (options.Aggregator && hasProxies)
            {
                cluster.proxies.Add(new TcpProxy(target: null));
                options = options with { Advertise = cluster.proxies[^1].Address };
            }

            return configure?.Invoke(options) ?? options;
        });
        foreach ((TcpProxy proxy, EmbeddedAgent aggregator) in cluster.proxies.Zip(cluster.Cluster.Aggregators))
            proxy.Target = aggregator.Address;
        cluster.channel = SharedCluster.Dial(cluster.Cluster.Server);
        return cluster;
    }

    public static string Policy(string algorithm, string settings = "") => $$"""
        version: 1
        rules:
        - {force: {{algorithm}}, aggregation: {block: {{BlockBytes}}, window: {{Window}}{{settings}}} }
        """;

    public static ApplyConfigRequest Config(string kind, string text) =>
        new() { Kind = kind, File = new() { Data = ByteString.CopyFromUtf8(text) } };

    /// <summary>A vector whose sum over all ranks is easy to check.</summary>
    public static int[] Input(Communicator rank, int count) =>
        [.. Enumerable.Range(1, count).Select(index => index * (rank.Rank + 1))];

    /// <summary>Sums in place, checks the result, and gives the algorithm.</summary>
    public static async Task<string> SumAsync(Communicator rank, int[] data)
    {
        CallResult result = await rank.AllReduceAsync(data, Sdk.Reduction.Sum).WaitAsync(SharedCluster.MaxWait);
        int factor = rank.Size * (rank.Size + 1) / 2;
        Assert.True(data.AsSpan().SequenceEqual([.. Enumerable.Range(1, data.Length).Select(index => index * factor)]));
        return result.Algorithm;
    }

    /// <summary>Returns the algorithm, after checking that all ranks have taken it.</summary>
    public static async Task<string> SumAsync(IEnumerable<Communicator> ranks, int count = 20_000) =>
        Assert.Single((await Task.WhenAll(ranks.Select(rank => SumAsync(rank, Input(rank, count))))).Distinct());

    public async Task ApplyAsync(string kind, string text) => await Admin.ApplyConfigAsync(Config(kind, text));

    public async Task<Job> JoinAsync(
        string algorithm, int size, JoinOptions? options = null, string settings = "",
        DataPath path = DataPath.Embedded)
    {
        await ApplyAsync("policy", Policy(algorithm, settings));
        return await Job.StartAsync(Cluster.Agents, size, path, options);
    }

    public Task UntilEmptyAsync() => SharedCluster.UntilAsync(
        () => Aggregators.All(each => (each.Reservations, each.Memory.Used, each.Memory.Reserved.Used) == (0, 0, 0)),
        () => string.Join(", ", Aggregators.Select(each => $"{each.Reservations} plans in {each.Memory.Used} bytes")));

    public async ValueTask DisposeAsync()
    {
        channel.Dispose();
        await Cluster.DisposeAsync();
        proxies.ForEach(proxy => proxy.Dispose());
    }
}
