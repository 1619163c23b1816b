using Google.Protobuf;
using Tutti.Agent.Memory;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;
using Xunit.Abstractions;

namespace Tutti.Agent.Tests.Results;

/// <summary>Sparse allreduce between hosts.</summary>
[Collection(SharedCluster.Name)]
public sealed class SparseTests(SharedCluster cluster, ITestOutputHelper log)
{
    private const int Length = 200_000;

    private static readonly Func<Random, int, long[]>[] Patterns =
    [
        (_, _) => [],
        (_, rank) => rank == 0 ? [Length - 1, 0] : [],
        (_, rank) => [.. Enumerable.Range(0, 9000).Select(entry => (entry * 8L) + rank)],
        (_, _) => [.. Enumerable.Range(0, 9000).Select(entry => entry * 20L)],
        (_, _) => [.. Enumerable.Repeat(77L, 500)],
        (random, rank) => rank == 1 ? Draw(random, 30_000, 40_000) : [],
        (random, _) => Draw(random, 40, Length),
        (random, _) => Draw(random, 12_000, Length),
    ];

    [Theory]
    [InlineData(1, 1), InlineData(2, 2), InlineData(4, 1), InlineData(7, 3)]
    public async Task Calls_in_flight_equal_the_dense_sum_however_the_indices_lie(int size, int agents)
    {
        await using Job job = await Job.StartAsync(cluster.Agents.Take(agents), size);
        var random = new Random(size);
        long[][][] indices =
            [.. Patterns.Select(pattern => job.Ranks.Select(rank => pattern(random, rank.Rank)).ToArray())];
        static int[] Row(long index, int rank) => [(int)index + 1, rank + 1];

        SparseResult<int>[][] results = await job.EachAsync(rank => Task.WhenAll(indices.Select(all =>
            rank.SparseAllReduceAsync<int>(
                all[rank.Rank], [.. all[rank.Rank].SelectMany(index => Row(index, rank.Rank))], Length, Reduction.Sum,
                width: 2))));

        foreach ((int call, long[][] all) in indices.Index())
        {
            int[,] dense = new int[Length, 2];
            foreach ((long index, int[] row) in all.SelectMany((own, rank) => own.Select(at => (at, Row(at, rank)))))
                (dense[index, 0], dense[index, 1]) = (dense[index, 0] + row[0], dense[index, 1] + row[1]);
            long[] union = [.. all.SelectMany(own => own).Distinct().Order()];
            int[] values = [.. union.SelectMany(index => new[] { dense[index, 0], dense[index, 1] })];
            Assert.All(results, own =>
                Assert.True(union.SequenceEqual(own[call].Indices) && values.SequenceEqual(own[call].Values)));
        }

        Assert.Equal(size > 2 ? "split-merge" : "gather-merge", results[0][^1].Call.Algorithm);
        await job.AssertWorksAsync();
    }

    [Theory, InlineData(50), InlineData(10_000)]
    public async Task Floats_add_up_in_rank_order_whatever_the_size_and_plan(int count)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 5);
        await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Order = { 3, 1, 4, 0, 2 } });
        var random = new Random(count);
        long[] indices = [.. Enumerable.Range(0, count).Select(index => 3L * index)];
        float[][] values = [.. job.Ranks.Select(_ => indices.Select(_ => random.NextSingle()).ToArray())];

        SparseResult<float>[] results = await job.EachAsync(rank =>
            rank.SparseAllReduceAsync<float>(indices, values[rank.Rank], Length, Reduction.Average));

        float[] means = [.. indices.Select((_, at) => values.Aggregate(0f, (sum, own) => sum + own[at]) / 5)];
        Assert.All(results, result => Assert.True(means.SequenceEqual(result.Values)));
    }

    [Fact]
    public async Task Short_floats_and_bits_reduce_as_dense_ones_do()
    {
        await using Job job =
            await Job.StartAsync(cluster.Agents, size: 3, options: new() { WideAccumulation = true });

        await job.EachAsync(async rank =>
        {
            Half own = rank.Rank == 0 ? (Half)2048 : Half.One;
            SparseResult<Half> sum = await rank.SparseAllReduceAsync([4], [own], 9, Reduction.Sum);
            SparseResult<Half> mean = await rank.SparseAllReduceAsync([4], [Half.MaxValue], 9, Reduction.Average);
            SparseResult<int> bits =
                await rank.SparseAllReduceAsync([4, 4], [1, 1 << rank.Rank], 9, Reduction.BitwiseOr);
            Assert.Equal(
                ((Half)2050, Half.MaxValue, 7), (sum.Values.Single(), mean.Values.Single(), bits.Values.Single()));
        });
    }

    [Fact]
    public async Task Bad_entries_are_refused_and_have_no_effect()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 4);

        await job.EachAsync(async rank =>
        {
            await RefusedAsync("no index 9 in a sparse vector of length 9", [2, 9], 9, Reduction.Sum);
            await RefusedAsync("no index -1", [2, -1], 9, Reduction.Sum);
            await RefusedAsync("2 values for 1 indices", [2], 9, Reduction.Sum);
            await RefusedAsync("Pass a sum", [1, 2], 9, Reduction.Max);
            await RefusedAsync("is exact", [1, 2], 9, Reduction.Sum.Approximate(0.1));
            await RefusedAsync("beyond the limit", [1, 2], 1L << 50, Reduction.Sum);
            Assert.Equal(1, (await rank.BarrierAsync()).Operation);

            async Task RefusedAsync(string words, long[] indices, long length, Reduction reduction) =>
                Assert.Contains(words, (await Assert.ThrowsAsync<ArgumentException>(
                    () => rank.SparseAllReduceAsync(indices, [1f, 2f], length, reduction))).Message);
        });
    }

    [Fact]
    public async Task A_plain_client_must_sort_and_is_told_how_many_entries_came()
    {
        using var session = new PlainSession(cluster.Agents[0]);
        await session.AskAsync(PlainSession.Join());
        static byte[] Entries(long[] indices, byte[] values) =>
            [.. indices.SelectMany(BitConverter.GetBytes), .. values];
        Task<V1.SessionResponse> SumAsync(params long[] indices)
        {
            V1.SessionRequest request = PlainSession.Sum(Entries(indices, [1, 2, 4]));
            (request.Call.Collective, request.Call.Count, request.Call.Length) = (V1.Collective.SparseAllreduce, 3, 9);
            return session.AskAsync(request);
        }

        Assert.Contains("Entry 2 has the index 4, which follows 5", (await SumAsync(1, 5, 4)).Error.Message);
        Assert.Contains("needs exactly 27", (await SumAsync(1, 5)).Error.Message);
        V1.SessionResponse answer = await SumAsync(1, 1, 5);

        Assert.Equal((2ul, ByteString.CopyFrom(Entries([1, 5], [3, 4]))), (answer.Completed.Count, answer.Data));
    }

    [Theory, InlineData("length"), InlineData("width"), InlineData("collective")]
    public async Task Ranks_that_disagree_are_told_on_what(string field)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 4);

        TuttiException[] errors = await job.EachAsync(rank => Job.FailureOf((rank.Rank == 2 ? field : "") switch
        {
            "length" => rank.SparseAllReduceAsync([1], [1], 10, Reduction.Sum),
            "width" => rank.SparseAllReduceAsync([1], [1, 1], 9, Reduction.Sum, width: 2),
            "collective" => rank.AllReduceAsync(new int[9], Reduction.Sum),
            _ => (Task)rank.SparseAllReduceAsync([1], [1], 9, Reduction.Sum),
        }));

        Assert.All(errors, error => Assert.Equal((ErrorKind.Mismatch, field), (error.Kind, error.Field)));
    }

    [Fact]
    public async Task Whichever_phase_runs_out_of_quota_fails_all_ranks_and_keeps_no_memory()
    {
        Budget quota = cluster.Agents[1].Host.Tenants["default"].Memory.Quota;
        long limit = quota.Limit;
        Task IdleAsync() => SharedCluster.UntilAsync(() => quota.Used == 0, () => $"{quota.Used} bytes are charged.");
        List<bool> failed = [];
        try
        {
            // The input takes 120 kB, and the result three times as much.
            foreach (int kilobytes in (int[])[100, 150, 200, 250, 350, 700, 900])
            {
                await IdleAsync();
                quota.Limit = kilobytes * 1000;
                await using Job job = await Job.StartAsync(cluster.Agents, size: 3, DataPath.Embedded);
                Exception?[] errors = await job.EachAsync(rank => Record.ExceptionAsync(async () =>
                {
                    long[] indices = [.. Enumerable.Range(0, 10_000).Select(entry => (3L * entry) + rank.Rank)];
                    await rank.SparseAllReduceAsync<int>(indices, new int[indices.Length], Length, Reduction.Sum);
                    await rank.BarrierAsync();
                }));
                failed.Add(errors[0] is not null);
                Assert.All(errors, error => Assert.Equal(failed[^1], error?.Message.Contains("memory quota") == true));
            }
        }
        finally
        {
            quota.Limit = limit;
        }

        await IdleAsync();
        Assert.Equal((true, false), (failed[0], failed[^1]));
    }

    [Fact]
    public async Task At_a_density_of_one_percent_each_of_eight_ranks_sends_under_a_tenth_of_the_dense_bytes()
    {
        const int Ranks = 8, Long = 1 << 20;
        await using LocalCluster hosts = await LocalCluster.StartAsync(Ranks);
        await using Job job = await Job.StartAsync(hosts.Agents, Ranks, DataPath.Embedded);
        long[] Sent() => [.. hosts.Agents.Select(agent => agent.Host.Links.All().Sum(link => link.Meter.Total.Bytes))];
        async Task<long[]> CountAsync(Func<Communicator, Task> call)
        {
            long[] before = Sent();
            await job.EachAsync(call);
            await job.EachAsync(rank => rank.BarrierAsync());
            return [.. Sent().Zip(before, (after, earlier) => after - earlier)];
        }

        (string Name, Func<int, long[]> Indices)[] overlaps =
        [
            ("independent", rank => Draw(new(rank), Long / 100, Long)),
            ("identical", _ => Draw(new(0), Long / 100, Long)),
            ("disjoint", rank => [.. Draw(new(rank), Long / 100, Long / Ranks).Select(at => (at * Ranks) + rank)]),
            ("clustered", rank => Draw(new(rank), Long / 100, Long / 20)),
        ];
        foreach ((string name, Func<int, long[]> draw) in overlaps)
        {
            long[][] indices = [.. job.Ranks.Select(rank => draw(rank.Rank))];
            float[][] dense = [.. job.Ranks.Select(_ => new float[Long])];
            var sparse = new SparseResult<float>[Ranks];
            foreach ((int rank, long[] own) in indices.Index())
                Array.ForEach(own, index => dense[rank][index] = rank + 1);

            long[] few = await CountAsync(async rank => sparse[rank.Rank] = await rank.SparseAllReduceAsync<float>(
                indices[rank.Rank], [.. indices[rank.Rank].Select(_ => rank.Rank + 1f)], Long, Reduction.Sum));
            long[] many = await CountAsync(rank => rank.AllReduceAsync(dense[rank.Rank], Reduction.Sum));

            long[] filled = [.. Enumerable.Range(0, Long).Where(index => dense[0][index] != 0)];
            float[] sums = [.. filled.Select(index => dense[0][index])];
            Assert.All(sparse, own => Assert.True(filled.SequenceEqual(own.Indices) && sums.SequenceEqual(own.Values)));
            log.WriteLine($"{name}: at most {few.Max()} bytes, against at least {many.Min()}");
            Assert.InRange(few.Max(), 1, many.Min() / 10);
        }
    }

    /// <summary>Draws distinct indices, in no order.</summary>
    private static long[] Draw(Random random, int count, int below)
    {
        HashSet<long> drawn = [];
        while (drawn.Count < count)
            drawn.Add(random.Next(below));
        return [.. drawn];
    }
}
