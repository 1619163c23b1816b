using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.LifeCycle;

[Collection(SharedCluster.Name)]
public sealed class MembershipTests(SharedCluster cluster)
{
    [Fact]
    public async Task A_split_orders_each_color_by_key_and_leaves_out_ranks_without_one()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 6);

        Communicator?[] parts =
            await job.EachAsync(rank => rank.SplitAsync(rank.Rank == 5 ? null : rank.Rank % 2, key: -rank.Rank));

        Assert.Equal([2, 1, 1, 0, 0, null], parts.Select(part => part?.Rank));
        await Task.WhenAll(parts.OfType<Communicator>().Select(Job.AssertWorksAsync));
        await job.AssertWorksAsync();
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task Survivors_shrink_and_go_on(bool afterFailure)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 5, fragile: true);
        if (afterFailure)
        {
            job.LoseLastProgram!();
            await Job.FailureOf(job[0].BarrierAsync());
        }

        Communicator[] rest = await Task.WhenAll(job.Ranks[1..4].Select(rank => rank.ShrinkAsync([4, 0])))
            .WaitAsync(SharedCluster.MaxWait);

        Assert.Equal([0, 1, 2], rest.Select(rank => rank.Rank));
        await Task.WhenAll(rest.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task Growing_keeps_old_ranks_and_appends_newcomers()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2);
        await using TuttiClient newcomer = cluster.Agents[2].Connect();
        string name = SharedCluster.NewName();

        Communicator[] all =
            await Task.WhenAll(job[0].GrowAsync(name, 3), job[1].GrowAsync(name, 3), newcomer.JoinAsync(name, 2, 3));

        Assert.Equal([0, 1, 2], all.Select(rank => rank.Rank));
        await Task.WhenAll(all.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task Closing_right_after_the_last_call_fails_nobody_and_frees_the_name()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 4);
        string name = SharedCluster.NewName();

        List<long>[] generations = await job.EachAsync(async old =>
        {
            List<long> seen = [];
            for (int round = 1; round <= 50; round++)
            {
                Communicator rank = await job.Clients[old.Rank].JoinAsync(name, old.Rank, 4);
                int[] data = new int[round % 2 == 0 ? 1 : 50_000];
                data[^1] = old.Rank == round % 4 ? round : 0;
                await Task.WhenAll(rank.BroadcastAsync(data, round % 4), rank.DisposeAsync().AsTask());
                Assert.Equal(round, data[^1]);
                seen.Add(rank.Generation);
            }

            return seen;
        });

        Assert.All(generations, seen => Assert.Equal(generations[0].Distinct(), seen));
    }

    [Fact]
    public async Task A_cancelled_join_gives_up_its_rank()
    {
        await using TuttiClient client = await TuttiClient.ConnectAsync(cluster.Agents[0].Address);
        using var cancellation = new CancellationTokenSource();
        string name = SharedCluster.NewName();
        Task first = client.JoinAsync(name, 0, 2, cancellationToken: cancellation.Token);

        await cancellation.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => first);
        Communicator[] ranks = await Task.WhenAll(client.JoinAsync(name, 0, 2), client.JoinAsync(name, 1, 2))
            .WaitAsync(SharedCluster.MaxWait);
        await Task.WhenAll(ranks.Select(Job.AssertWorksAsync));
    }

    [Theory]
    [InlineData(0, 3, ErrorKind.DuplicateRank)]
    [InlineData(1, 4, ErrorKind.Mismatch)]
    [InlineData(1, 3, ErrorKind.Timeout)]
    public async Task A_join_that_cannot_succeed_says_why(int rank, int size, ErrorKind kind)
    {
        await using TuttiClient client = cluster.Agents[0].Connect();
        var options = new JoinOptions { JoinTimeout = TimeSpan.FromMilliseconds(300) };
        string name = SharedCluster.NewName();
        Task first = client.JoinAsync(name, 0, 3, options);

        Assert.Equal(kind, (await Job.FailureOf(client.JoinAsync(name, rank, size, options))).Kind);
        await Job.FailureOf(first);
        await Assert.ThrowsAsync<ArgumentException>(() => client.JoinAsync(name, size, size));
    }

    [Fact]
    public async Task The_longest_timeouts_are_valid()
    {
        var options = new JoinOptions { JoinTimeout = TimeSpan.MaxValue, CallTimeout = TimeSpan.MaxValue };
        await using Job job = await Job.StartAsync(cluster.Agents, 2, options: options);

        job[0].CallTimeout = TimeSpan.MaxValue;

        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task A_failure_that_comes_right_after_the_join_is_not_missed()
    {
        await using TuttiClient client = cluster.Agents[0].Connect();
        for (int round = 0; round < 20; round++)
        {
            // The other rank's call cannot be held, so it fails the communicator as soon as that has formed.
            string name = SharedCluster.NewName();
            using var other = new PlainSession(cluster.Agents[0]);
            var absurd = new V1.SessionRequest { Receive = new() { Type = V1.DataType.Uint8, Count = 1ul << 44 } };
            await other.AskAsync(PlainSession.Join(name, 1, 2), absurd, new() { Hello = new() });
            Communicator rank = await client.JoinAsync(name, 0, 2);

            await SharedCluster.UntilAsync(() => rank.Failure is not null, () => "The rank was not told.");
            await Job.FailureOf(rank.DisposeAsync().AsTask());
        }
    }

    [Fact]
    public async Task Short_and_overlapping_buffers_are_refused_and_have_no_effect()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2);
        Memory<int> data = new int[8];

        await Assert.ThrowsAsync<ArgumentException>(() =>
            job[0].AllReduceAsync<int>(data[..4], data[5..], Reduction.Sum));
        await Assert.ThrowsAsync<ArgumentException>(() =>
            job[0].AllReduceAsync<int>(data[..4], data[2..6], Reduction.Sum));
        await Assert.ThrowsAsync<ArgumentException>(() => job[0].AllGatherAsync<int>(data[4..], data));
        await Assert.ThrowsAsync<ArgumentException>(() => job[0].AllReduceAsync(new float[1], Reduction.BitwiseOr));

        await job.AssertWorksAsync();
    }
}
