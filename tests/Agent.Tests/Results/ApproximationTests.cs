using System.Numerics;
using Tutti.Agent.Operations.Gossip;
using Tutti.Agent.Tests.Harness;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Results;

/// <summary>Allreduces that ask for an accuracy, and so run as gossip.</summary>
[Collection(SharedCluster.Name)]
public sealed class ApproximationTests(SharedCluster cluster)
{
    private static readonly Reduction Roughly = Reduction.Sum.Approximate(1e-3);

    [Theory]
    [InlineData(2, 2), InlineData(3, 3), InlineData(7, 3)]
    public async Task Sums_and_averages_meet_their_accuracy_among_exact_calls(int size, int agents)
    {
        await using Job job = await Job.StartAsync(cluster.Agents.Take(agents), size);

        await job.EachAsync(rank => Task.WhenAll(
            CheckAsync<float>(job, rank, 5, 1e-2), CheckAsync<float>(job, rank, 1000, 1e-7, averages: true),
            Job.AssertWorksAsync(rank), CheckAsync<double>(job, rank, 1, 1e-15),
            CheckAsync<double>(job, rank, 70_000, 1e-3, averages: true)));
    }

    [Fact]
    public async Task An_operator_can_choose_every_gossip_algorithm_and_exact_calls_stay_exact()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 4);
        foreach (GossipAlgorithm form in GossipAlgorithm.All)
        {
            await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Algorithm = form.Alias });
            await cluster.Admin.ReconfigureAsync(new() { Name = job.Name, Transport = V1.Transport.Direct });

            Assert.All(
                await job.EachAsync(rank => CheckAsync<double>(job, rank, 200, 1e-12)),
                result => Assert.Equal(form.Name, result.Algorithm));
            Assert.All(
                await job.EachAsync(rank => rank.AllReduceAsync(new double[3], Reduction.Sum)),
                result => Assert.Equal(Quality.Exact, result.Quality));
        }
    }

    [Fact]
    public async Task A_coarse_accuracy_shows_in_the_results_which_repeat()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 3);
        Task<double[]> RunAsync() => job.EachAsync(async rank =>
        {
            double[] data = [Math.Pow(10, rank.Rank)];
            await rank.AllReduceAsync(data, Reduction.Sum.Approximate(0.1));
            return data[0];
        });

        double[] first = await RunAsync();

        Assert.Equal(3, first.Distinct().Count());
        Assert.Equal(first, await RunAsync());
    }

    [Theory]
    [InlineData(1, 4, 0), InlineData(3, 0, 0), InlineData(3, GossipSelector.MaxElements + 1, 0), InlineData(3, 4, 1)]
    public async Task Where_gossip_does_not_serve_the_result_is_exact(int agents, int count, int failures)
    {
        await using Job job = await Job.StartAsync(
            cluster.Agents.Take(agents), size: 3, options: new() { ToleratedFailures = failures });

        await job.EachAsync(async rank =>
        {
            float[] data = [.. Enumerable.Repeat(rank.Rank + 1f, count)];
            Assert.Equal(Quality.Exact, (await rank.AllReduceAsync(data, Roughly)).Quality);
            Assert.Equal(count, data.Count(sum => sum == 6));
        });
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task A_rank_that_leaves_without_calling_fails_the_others_instead_of_being_left_out(bool early)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, size: 4, DataPath.Embedded);
        if (early)
            await job[3].DisposeAsync();

        Task[] calls = [.. job.Ranks[..3].Select(rank => rank.AllReduceAsync(new[] { 1f }, Roughly))];
        if (!early)
            await job[3].DisposeAsync().AsTask().ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);

        Assert.All(await Task.WhenAll(calls.Select(Job.FailureOf)), error => Assert.Contains("ank 3", error.Message));
    }

    private static async Task<CallResult> CheckAsync<T>(
        Job job, Communicator rank, int count, double accuracy, bool averages = false)
        where T : unmanaged, INumberBase<T>
    {
        // Elements of very different sizes, each of which must have the relative accuracy.
        static double Input(int rank, int index) => Math.ScaleB((rank * rank) + (index % 3), (index % 101) - 50);
        Memory<T> data =
            job.Hold(rank.Rank, [.. Enumerable.Range(0, count).Select(at => T.CreateChecked(Input(rank.Rank, at)))]);

        CallResult result =
            await rank.AllReduceAsync(data, (averages ? Reduction.Average : Reduction.Sum).Approximate(accuracy));

        double Exact(int at) =>
            Enumerable.Range(0, rank.Size).Sum(each => Input(each, at)) / (averages ? rank.Size : 1);
        Assert.InRange(
            data.ToArray().Select((value, at) => Math.Abs((double.CreateChecked(value) / Exact(at)) - 1)).Max(),
            0, accuracy);
        Assert.Equal((Quality.Approximate, rank.Size), (result.Quality, result.Contributors.Count));
        return result;
    }
}
