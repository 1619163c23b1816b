using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Algorithms;
using Tutti.Sdk;
using Tutti.V1;
using Collective = Tutti.Collectives.Calls.Collective;
using Reduction = Tutti.Sdk.Reduction;

namespace Tutti.Agent.Tests.Results;

/// <summary>Reductions that do not commute, built in and registered.</summary>
[Collection(SharedCluster.Name)]
public sealed class OperatorTests(SharedCluster cluster)
{
    private const int Size = 5;

    [Theory, InlineData(1, false), InlineData(1, true), InlineData(40_000, false), InlineData(40_000, true)]
    public async Task Affine_maps_compose_in_rank_order_whatever_order_and_algorithm_are_asked_for(
        int count, bool direct)
    {
        await using Job job = await StartAsync(Size, direct);
        await cluster.Admin.ReconfigureAsync(
            new ReconfigureRequest { Name = job.Name, Algorithm = "ring", Order = { 3, 0, 4, 2, 1 } });
        static Affine<long> Map(int rank, int index) => new(rank + 2, (rank * 7) + index);
        Affine<long>[] Through(int last, int from = 0) => [.. Enumerable.Range(from, count).Select(index =>
            Enumerable.Range(0, last + 1).Select(rank => Map(rank, index))
                .Aggregate((first, then) =>
                    new(then.Factor * first.Factor, (then.Factor * first.Offset) + then.Offset)))];

        await job.EachAsync(async rank =>
        {
            Affine<long>[] blocks = [.. Enumerable.Range(0, count * Size).Select(index => Map(rank.Rank, index))];
            (Affine<long>[] own, var result) = (blocks[..count], new Affine<long>[count]);

            CallResult all = await rank.AllReduceAsync<Affine<long>>(own, result, Reduction.Affine);
            Assert.Equal(Through(Size - 1), result);
            Assert.True(Catalogue.Find(Collective.AllReduce, all.Algorithm)!.KeepsRankOrder);
            await rank.ScanAsync<Affine<long>>(own, result, Reduction.Affine);
            Assert.Equal(Through(rank.Rank), result);
            await rank.ReduceAsync<Affine<long>>(own, result, Reduction.Affine, root: 3);
            Assert.Equal(Through(rank.Rank == 3 ? Size - 1 : rank.Rank), result);
            await rank.ReduceScatterAsync<Affine<long>>(blocks, result, Reduction.Affine);
            Assert.Equal(Through(Size - 1, count * rank.Rank), result);
            Assert.Equal("ring", (await rank.AllReduceAsync(new int[count], Reduction.Sum)).Algorithm);
        });
    }

    [Theory, InlineData(1, false), InlineData(1, true), InlineData(250_000, false), InlineData(250_000, true)]
    public async Task A_registered_operator_combines_elements_of_its_own_type_in_rank_order(int count, bool direct)
    {
        await using Job job = await StartAsync(Size, direct);

        await job.EachAsync(rank => AssertAppendsAsync(rank, count));
    }

    [Fact]
    public async Task An_unknown_operator_or_another_element_is_refused_without_harm()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2);

        Exception unknown = await Assert.ThrowsAnyAsync<Exception>(
            () => job[0].AllReduceAsync(new Digits[1], Reduction.Registered("apend")));
        Exception narrow = await Assert.ThrowsAnyAsync<Exception>(
            () => job[0].AllReduceAsync(new int[3], Reduction.Registered("append")));

        Assert.Contains("Did you mean 'append'?", unknown.Message);
        Assert.Contains("elements of 12 bytes, not 4", narrow.Message);
        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task Ranks_that_name_different_operators_get_a_mismatch()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3);

        TuttiException[] errors = await job.EachAsync(rank =>
            Job.FailureOf(
                rank.AllReduceAsync(new Digits[1], Reduction.Registered(rank.Rank == 1 ? "fail" : "append"))));

        Assert.All(errors, error => Assert.Equal(("reduction", 1), (error.Field, Assert.Single(error.Culprits).Rank)));
    }

    [Theory, InlineData(1, false), InlineData(3, false), InlineData(3, true)]
    public async Task An_operator_that_throws_fails_every_rank(int agents, bool direct)
    {
        await using Job job = await StartAsync(3, direct, agents);

        TuttiException[] errors = await job.EachAsync(rank =>
            Job.FailureOf(rank.AllReduceAsync(new Digits[30_000], Reduction.Registered("fail"))));

        Assert.All(errors, error => Assert.Contains("'fail' threw OverflowException: Too many digits", error.Message));
    }

    /// <summary>The elements have 12 bytes, so transports cut their messages inside elements.</summary>
    internal static async Task AssertAppendsAsync(Communicator rank, int count)
    {
        Digits[] data = [.. Enumerable.Range(0, count).Select(index => new Digits(rank.Rank + 1, 10, index))];
        (int value, int power) = (int.Parse("123456789"[..rank.Size], provider: null), (int)Math.Pow(10, rank.Size));

        await rank.AllReduceAsync(data, Reduction.Registered("append"));

        Digits[] expected =
            [.. Enumerable.Range(0, count).Select(index => new Digits(value, power, rank.Size * index))];
        Assert.Equal(count, data.AsSpan().CommonPrefixLength(expected));
    }

    private async Task<Job> StartAsync(int size, bool direct, int agents = 3)
    {
        Job job = await Job.StartAsync(cluster.Agents.Take(agents), size);
        if (direct)
            await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Transport = TransportKind.Direct });
        return job;
    }

    internal readonly record struct Digits(int Value, int Power, int Sum);

    internal sealed class Append : ReductionOperator<Digits>
    {
        public override string Name => "append";

        public override Digits Combine(Digits left, Digits right) =>
            new((left.Value * right.Power) + right.Value, left.Power * right.Power, left.Sum + right.Sum);
    }

    internal sealed class Fail : ReductionOperator<Digits>
    {
        public override string Name => "fail";

        public override Digits Combine(Digits left, Digits right) => throw new OverflowException("Too many digits");
    }
}
