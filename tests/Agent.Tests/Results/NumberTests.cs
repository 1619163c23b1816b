using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class NumberTests(SharedCluster cluster)
{
    [Fact]
    public async Task Edges_of_arithmetic_are_as_documented()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3);

        Assert.Equal(int.MinValue + 1, await ReduceAsync(job, Reduction.Sum, int.MaxValue, 1, 1));
        Assert.Equal(-2, await ReduceAsync(job, Reduction.Average, -7, -1, 0));
        Assert.Equal((1L << 60) + 1, await ReduceAsync(job, Reduction.Average, 1L << 60, 1L << 60, (1L << 60) + 3));
        Assert.Equal(
            60_000,
            (float)await ReduceAsync(job, Reduction.Average, (Half)60_000, (Half)60_000, (Half)60_000),
            tolerance: 64);
        Assert.Equal(float.NaN, await ReduceAsync(job, Reduction.Min, 1, float.NaN, 2));
        Assert.Equal(
            double.NaN, await ReduceAsync(job, Reduction.Sum, double.PositiveInfinity, 1, double.NegativeInfinity));
        Assert.True(float.IsNegative(await ReduceAsync(job, Reduction.Min, 0f, -0f, 0f)));
        Assert.False(float.IsNegative(await ReduceAsync(job, Reduction.Max, -0f, 0f, -0f)));
        Assert.True(await ReduceAsync(job, Reduction.LogicalOr, false, true, false));
    }

    [Fact]
    public async Task Wide_accumulation_rounds_once()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 4, options: new() { WideAccumulation = true });

        Assert.Equal((Half)3, await ReduceAsync(job, Reduction.Sum, (Half)4096, (Half)1, (Half)2, (Half)(-4096)));
        Assert.Equal(
            3f, await ReduceAsync(job, Reduction.Sum, (BFloat16)4096f, (BFloat16)1f, (BFloat16)2f, (BFloat16)(-4096f)));
    }

    [Fact]
    public async Task Reproducible_sums_have_the_same_bits_across_sizes_placements_and_revisions()
    {
        var random = new Random(1);
        float[][] inputs = [.. Enumerable.Range(0, 6)
            .Select(_ => Enumerable.Range(0, 64).Select(_ => random.NextSingle() * (1 << random.Next(20))).ToArray())];
        uint[] order = [0, 1, 2, 3, 4, 5];
        HashSet<string> results = [];
        for (int agents = 1; agents <= 3; agents++)
        {
            await using Job job =
                await Job.StartAsync(cluster.Agents.Take(agents), 6, options: new() { Reproducible = true });
            foreach (int length in (int[])[64, 5000, 500_000])
            {
                results.UnionWith(await job.EachAsync(async rank =>
                {
                    float[] data = [.. new float[length - 64], .. inputs[rank.Rank]];
                    await rank.AllReduceAsync(data, Reduction.Sum);
                    return string.Join(' ', data[^64..].Select(BitConverter.SingleToInt32Bits));
                }));
                random.Shuffle(order);
                await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Order = { order } });
            }
        }

        Assert.Single(results);
    }

    private static async Task<T> ReduceAsync<T>(Job job, Reduction reduction, params T[] values)
        where T : unmanaged
    {
        // Long enough for both the vector loop and its tail.
        T[][] data = [.. values.Select(value => Enumerable.Repeat(value, 131).ToArray())];
        await job.EachAsync(rank => rank.AllReduceAsync(data[rank.Rank], reduction));
        return Assert.Single(data.SelectMany(each => each).Distinct());
    }
}
