using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.RankApi;

/// <summary>Asking for an approximation.</summary>
[Collection(SharedCluster.Name)]
public sealed class AccuracyTests(SharedCluster cluster)
{
    private static readonly Reduction Roughly = Reduction.Sum.Approximate(1e-3);

    [Theory, InlineData(0), InlineData(1), InlineData(-0.1), InlineData(double.NaN)]
    public void An_accuracy_lies_between_0_and_1(double accuracy) =>
        Assert.Throws<ArgumentOutOfRangeException>(() => Reduction.Sum.Approximate(accuracy));

    [Fact]
    public async Task What_cannot_be_approximate_is_refused_and_has_no_effect()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 1);
        await using Job fixedOrder = await Job.StartAsync(cluster.Agents, 1, options: new() { Reproducible = true });
        float[] data = [1];

        await RefusedAsync("Only the allreduce", job[0].ScanAsync(data, data, Roughly));
        await RefusedAsync("sum or average", job[0].AllReduceAsync(data, Reduction.Max.Approximate(0.1)));
        await RefusedAsync("float32 or float64", job[0].AllReduceAsync(new int[1], Roughly));
        await RefusedAsync("at least 1e-7", job[0].AllReduceAsync(data, Reduction.Sum.Approximate(1e-9)));
        await RefusedAsync("is reproducible", fixedOrder[0].AllReduceAsync(data, Roughly));

        CallResult result = await job[0].AllReduceAsync(data, Reduction.Sum);
        Assert.Equal((1, Quality.Exact, 0), (result.Operation, result.Quality, result.Absent.Count));
        Assert.Equal([0], result.Contributors);

        static async Task RefusedAsync(string words, Task call) =>
            Assert.Contains(words, (await Assert.ThrowsAsync<ArgumentException>(() => call)).Message);
    }

    [Theory, InlineData(0.5, "0.5"), InlineData(0, "none")]
    public async Task Ranks_must_agree_on_it(double other, string shown)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 4);
        Reduction odd = other > 0 ? Reduction.Sum.Approximate(other) : Reduction.Sum;

        TuttiException[] errors = await job.EachAsync(
            rank => Job.FailureOf(rank.AllReduceAsync(new double[3], rank.Rank == 2 ? odd : Roughly)));

        Assert.All(errors, error => Assert.Equal((ErrorKind.Mismatch, "accuracy"), (error.Kind, error.Field)));
        Assert.Equal(["0.001", shown], errors[0].Claims.Select(claim => claim.Value).Order(StringComparer.Ordinal));
    }

    [Fact]
    public async Task Fusing_keeps_an_exact_call_apart_from_an_approximate_one()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 3);

        await job.EachAsync(async rank =>
        {
            double[] rough = [rank.Rank], exact = [rank.Rank];
            List<Task<CallResult>> calls = [];
            await CallGroup.FuseAsync(() =>
                calls.AddRange(rank.AllReduceAsync(rough, Roughly), rank.AllReduceAsync(exact, Reduction.Sum)));

            CallResult last = await calls[1];
            Assert.Equal((2, Quality.Exact, 3.0), (last.Operation, last.Quality, exact[0]));
            Assert.Equal(3, rough[0], tolerance: 0.03);
        });
    }
}
