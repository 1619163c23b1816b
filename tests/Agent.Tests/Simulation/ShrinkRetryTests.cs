using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>
/// Seeded histories of shrinks that fail on some ranks. They run on real agents and a real server, since a
/// <see cref="SimulatedCluster"/> begins with a formed communicator and has no sessions or rendezvous.
/// </summary>
[Collection(SharedCluster.Name)]
public sealed class ShrinkRetryTests(SharedCluster cluster)
{
    public static TheoryData<int> Histories => [.. Enumerable.Range(0, 12)];

    [Theory, MemberData(nameof(Histories))]
    public async Task Survivors_meet_however_often_each_has_tried_before(int seed)
    {
        var random = new Random(seed);
        await using Job job = await Job.StartAsync(cluster.Agents, random.Next(3, 6));
        Communicator[] survivors = job.Ranks[1..];
        for (int round = 0; round < 3; round++)
        {
            // Where all try, the communicator may form on some before they give up.
            foreach (Communicator[] some in Enumerable.Range(0, random.Next(1, 4))
                .Select(_ => survivors.Where(_ => !random.OneIn(3)).ToArray()))
                await Task.WhenAll(some.Select(GiveUpAsync));

            Communicator[] met = await Task.WhenAll(survivors.Select(RetryAsync)).WaitAsync(SharedCluster.MaxWait);

            Assert.Single(met.DistinctBy(rank => (rank.Name, rank.Generation)));
            await Task.WhenAll(met.Select(DeriveAsync)).WaitAsync(SharedCluster.MaxWait);
            await Task.WhenAll(met.Where(_ => random.OneIn(2)).Select(rank => rank.DisposeAsync().AsTask()));
        }
    }

    [Fact]
    public async Task Shrinks_by_one_list_that_wait_together_meet_in_order_under_names_of_their_own()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3);

        Communicator[][] made = await job.EachAsync(rank => Task.WhenAll(rank.ShrinkAsync([]), rank.ShrinkAsync([])));

        Assert.NotEqual(made[0][0].Name, made[0][1].Name);
        Assert.All(made, own => Assert.Equal(made[0].Select(each => each.Name), own.Select(each => each.Name)));
        await Task.WhenAll(made.SelectMany(own => own).Select(Job.AssertWorksAsync));
    }

    private static async Task DeriveAsync(Communicator rank)
    {
        await using Communicator split = (await rank.SplitAsync(color: 0))!, shrunk = await rank.ShrinkAsync([]);
        await Job.AssertWorksAsync(split);
        await Job.AssertWorksAsync(shrunk);
    }

    private static async Task GiveUpAsync(Communicator rank)
    {
        using var cancellation = new CancellationTokenSource();
        Task<Communicator> attempt = rank.ShrinkAsync([0], cancellationToken: cancellation.Token);
        await cancellation.CancelAsync();
        if (await Record.ExceptionAsync(() => attempt) is null)
            (await attempt).Abort("it came too late");
    }

    /// <summary>An attempt fails if it meets one that its rank is giving up.</summary>
    private static async Task<Communicator> RetryAsync(Communicator rank)
    {
        for (int attempt = 0; ; attempt++)
        {
            try
            {
                Communicator smaller = await rank.ShrinkAsync([0]);
                await Job.AssertWorksAsync(smaller);
                return smaller;
            }
            catch (TuttiException error) when (error.Kind is ErrorKind.RankLost or ErrorKind.Aborted && attempt < 5)
            {
            }
        }
    }
}
