using System.Diagnostics.Metrics;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using static Tutti.Agent.Tests.Aggregation.AggregationCluster;
using static Tutti.V1.Collective;

namespace Tutti.Agent.Tests.Aggregation;

/// <summary>Two racks with a slow link between them, so that static trees have two levels.</summary>
public sealed class TwoRacks : IAsyncLifetime
{
    private const string Topology = """
        nodes: [{name: agent-0}, {name: agent-1}, {name: agent-2}, {name: agent-3},
          {name: aggregator-0}, {name: aggregator-1}, {name: left, kind: switch}, {name: right, kind: switch}]
        links:
        - {from: agent-0, to: left, bandwidth: 10Gbit/s, latency: 1us}
        - {from: agent-1, to: left, bandwidth: 10Gbit/s, latency: 1us}
        - {from: aggregator-0, to: left, bandwidth: 100Gbit/s, latency: 1us}
        - {from: agent-2, to: right, bandwidth: 10Gbit/s, latency: 1us}
        - {from: agent-3, to: right, bandwidth: 10Gbit/s, latency: 1us}
        - {from: aggregator-1, to: right, bandwidth: 100Gbit/s, latency: 1us}
        - {from: left, to: right, bandwidth: 10Mbit/s, latency: 1us}
        """;

    internal AggregationCluster Cluster { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Cluster = await AggregationCluster.StartAsync(4, 2, configure: options => options with
        {
            Operators = options.Aggregator ? [new Larger("known")] : [new Larger("known"), new Larger("unknown")],
        });
        await Cluster.ApplyAsync("topology", $"version: 1\n{Topology}");
    }

    public async Task DisposeAsync() => await Cluster.DisposeAsync();

    private sealed class Larger(string name) : ReductionOperator<long>
    {
        public override string Name => name;

        public override bool Commutes => true;

        public override long Combine(long left, long right) => Math.Max(left, right);
    }
}

[Collection(SharedCluster.Name)]
public sealed class AggregatedResultTests(TwoRacks racks) : IClassFixture<TwoRacks>
{
    private AggregationCluster Cluster => racks.Cluster;

    [Theory]
    [InlineData(Static, 4, false, "")]
    [InlineData(Static, 7, true, ", arrivalOrder: true, strategy: multi-buffer")]
    [InlineData(Dynamic, 4, true, ""), InlineData(Dynamic, 7, false, "")]
    [Trait("Speed", "Slow")]
    public async Task Every_type_and_reduction_matches_the_reference(
        string algorithm, int size, bool wide, string settings)
    {
        await using (Job job =
            await Cluster.JoinAsync(algorithm, size, new() { WideAccumulation = wide }, settings, DataPath.Mixed))
        {
            var random = new Random(size);
            RandomCall[] calls = [.. random
                .GetItems([Allreduce, Allreduce, Reduce, Broadcast, V1.Collective.Barrier], 60)
                .Select(collective => new RandomCall(random, collective, size, random.Next(8) == 0 ? 70_000 : null))];

            CallResult[][] results =
                await job.EachAsync(rank => Task.WhenAll(calls.Select(call => call.CheckAsync(job, rank))));

            Assert.All(results.SelectMany(each => each), result => Assert.Equal(algorithm, result.Algorithm));
            V1.Plan plan = (await Cluster.Admin.GetCommunicatorAsync(new() { Name = job.Name })).Plan.Plan;
            Assert.Equal(algorithm == Static, plan.Aggregation.Trees.Any(tree => tree.Nodes.Count > 1));
        }

        await Cluster.UntilEmptyAsync();
    }

    [Theory]
    [InlineData(4, Static), InlineData(7, null)]
    public async Task A_reproducible_communicator_gets_the_bits_of_its_fixed_order(int size, string? algorithm)
    {
        await using Job job = await Cluster.JoinAsync(Static, size, new() { Reproducible = true });
        var random = new Random(1);
        float[][] inputs = [.. job.Ranks.Select(_ =>
            Enumerable.Range(0, 9000).Select(_ => MathF.ScaleB(random.NextSingle(), random.Next(20))).ToArray())];
        float Total(int at)
        {
            float Of(int rank) => inputs[rank][at];
            return size == 4 ? (Of(0) + Of(1)) + (Of(2) + Of(3))
                : ((Of(0) + Of(1)) + (Of(2) + Of(3))) + ((Of(4) + Of(5)) + Of(6));
        }

        await job.EachAsync(async rank =>
        {
            float[] output = new float[9000];
            CallResult result = await rank.AllReduceAsync(inputs[rank.Rank], output, Reduction.Sum);
            Assert.Equal(Enumerable.Range(0, 9000).Select(Total), output);
            Assert.Equal(algorithm, result.Algorithm == Static ? Static : null);
        });
    }

    [Theory]
    [InlineData(Static, "known"), InlineData(Static, "unknown")]
    [InlineData(Dynamic, "known"), InlineData(Dynamic, "unknown")]
    public async Task Aggregators_run_operators_and_hosts_those_that_they_lack(string algorithm, string name)
    {
        await using Job job = await Cluster.JoinAsync(algorithm, 4);

        string[] taken = await job.EachAsync(async rank =>
        {
            long[] data = [.. Enumerable.Range(0, 3000).Select(index => index % 4 == rank.Rank ? index : -1L)];
            await rank.AllReduceAsync(data, Reduction.Registered(name));
            Assert.Equal(Enumerable.Range(0, 3000).Select(index => (long)index), data);
            return (await rank.AllReduceAsync(data, Reduction.Registered(name))).Algorithm;
        });

        Assert.Equal(name == "known", Assert.Single(taken.Distinct()) == algorithm);
    }

    [Theory]
    [InlineData(0.01, 4), InlineData(0.9, 6)]
    public async Task A_sparse_call_equals_the_dense_one_and_sends_only_its_entries(double density, int size)
    {
        const int Length = 40_000;
        await using Job job = await Cluster.JoinAsync(Static, size, settings: ", arrivalOrder: true");
        var random = new Random(size);
        long[][] indices = [.. job.Ranks.Select(_ =>
            Enumerable.Range(0, Length).Where(_ => random.NextDouble() < density).Select(at => (long)at).ToArray())];
        long sent = 0;
        using var listener = new MeterListener();
        listener.SetMeasurementEventCallback<long>((_, bytes, _, _) => Interlocked.Add(ref sent, bytes));
        listener.EnableMeasurementEvents(Agent.Operations.Aggregated.Aggregators.AggregatorMetrics.Contributed);

        SparseResult<float>[] results = await job.EachAsync(rank => rank.SparseAllReduceAsync<float>(
            indices[rank.Rank], [.. indices[rank.Rank].Select(at => (float)at * size)], Length, Reduction.Average));

        KeyValuePair<long, int>[] given =
            [.. indices.SelectMany(own => own).CountBy(at => at).OrderBy(each => each.Key)];
        Assert.All(results, result =>
        {
            Assert.Equal(given.Select(each => each.Key), result.Indices.ToArray());
            Assert.Equal(given.Select(each => (float)each.Key * each.Value), result.Values.ToArray());
        });
        Assert.InRange(sent, 1, indices.Sum(own => own.Length) * 8);
    }

    [Theory]
    [InlineData(Static), InlineData(Dynamic)]
    [Trait("Speed", "Slow")]
    public async Task A_mismatch_names_its_rank_and_field(string algorithm)
    {
        await using Job job = await Cluster.JoinAsync(algorithm, 4);

        TuttiException[] errors = await job.EachAsync(rank =>
            Job.FailureOf(rank.AllReduceAsync(new int[5000], rank.Rank == 2 ? Reduction.Max : Reduction.Sum)));

        Assert.All(errors, error => Assert.Equal((ErrorKind.Mismatch, "reduction"), (error.Kind, error.Field)));
        Assert.All(errors, error => Assert.Equal(2, Assert.Single(error.Culprits).Rank));
        await Cluster.UntilEmptyAsync();
    }

    [Fact]
    public async Task Calls_in_flight_move_on_and_off_aggregators()
    {
        await Cluster.ApplyAsync("policy", "");
        await using Job job = await Job.StartAsync(Cluster.Cluster.Agents, 6, DataPath.Embedded);
        string[] algorithms = [Static, Dynamic, "ring", Dynamic, Static, "ring"];

        foreach (string algorithm in algorithms)
        {
            Task changing = Cluster.Admin.ReconfigureAsync(
                new() { Name = job.Name, Collective = "allreduce", Algorithm = algorithm }).ResponseAsync;
            while (!changing.IsCompleted)
                await Task.WhenAll(SumAsync(job.Ranks), SumAsync(job.Ranks), SumAsync(job.Ranks));
            await changing;
            Assert.Equal(algorithm, await SumAsync(job.Ranks));
        }
    }
}
