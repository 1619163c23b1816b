using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Results;

[Collection(SharedCluster.Name)]
public sealed class MessageAndGroupTests(SharedCluster cluster)
{
    [Theory, InlineData(0), InlineData(1), InlineData(2), InlineData(3)]
    public async Task Messages_keep_their_order_within_a_tag_to_any_rank_or_oneself(int destination)
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 4);
        int[][] sent = [.. Enumerable.Range(0, 12)
            .Select(index => Enumerable.Repeat(index + 1, index % 3 == 0 ? 200_000 : index - 1).ToArray())];
        Memory<int>[] received = [.. sent.Select(message => job.Hold(destination, new int[message.Length]))];

        await Task.WhenAll(
        [
            .. sent.Select((message, index) => job[0].SendAsync(message, destination, tag: index % 2)),
            .. Enumerable.Range(0, 12).OrderBy(index => 1 - (index % 2))
                .Select(index => job[destination].ReceiveAsync(received[index], 0, index % 2)),
        ]).WaitAsync(SharedCluster.MaxWait);

        Assert.All(sent, (message, index) => Assert.True(received[index].Span.SequenceEqual(message)));
    }

    [Fact]
    public async Task An_exchange_with_a_bad_argument_leaves_no_half_behind_in_a_group()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 1);
        int[] received = [0];

        await CallGroup.RunAsync(() =>
        {
            Assert.Throws<ArgumentOutOfRangeException>(
                () => { _ = job[0].SendReceiveAsync(new int[1], 9, new int[1], 0); });
            _ = job[0].SendReceiveAsync<int>(Enumerable.Repeat(5, 1).ToArray(), 0, received, 0);
        }).WaitAsync(SharedCluster.MaxWait);

        Assert.Equal(5, received[0]);
    }

    [Fact]
    public async Task One_thread_drives_all_ranks_of_two_communicators_in_nested_groups()
    {
        await using Job first = await Job.StartAsync(cluster.Agents, 3);
        await using Job second = await Job.StartAsync(cluster.Agents, 2);
        int[][] data = [[1], [2], [3], [10], [20]];

        await CallGroup.RunAsync(() =>
        {
            Task inner = CallGroup.RunAsync(() =>
                Array.ForEach(first.Ranks, rank => rank.AllReduceAsync(data[rank.Rank], Reduction.Sum)));
            Array.ForEach(second.Ranks, rank => rank.AllReduceAsync(data[3 + rank.Rank], Reduction.Sum));
            Assert.False(inner.IsCompleted);
        }).WaitAsync(SharedCluster.MaxWait);

        Assert.Equal([6, 6, 6, 30, 30], data.Select(each => each[0]));
    }

    [Fact]
    public async Task A_group_that_throws_makes_none_of_its_calls()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2);
        Task? recorded = null;

        await Assert.ThrowsAsync<InvalidOperationException>(() => CallGroup.RunAsync(() =>
        {
            recorded = job[0].BarrierAsync();
            _ = job[0].SplitAsync(0);
        }));

        Assert.Equal(ErrorKind.InvalidUsage, (await Job.FailureOf(recorded!)).Kind);
        await job.AssertWorksAsync();
    }

    [Fact]
    public async Task Fused_allreduces_travel_as_one_and_get_their_own_results()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 4);

        await job.EachAsync(async rank =>
        {
            Memory<int>[] parts = [.. Enumerable.Range(1, 20)
                .Select(length => job.Hold(rank.Rank, Enumerable.Repeat(length, length).ToArray()))];
            await CallGroup.FuseAsync(() => Array.ForEach(parts, part => rank.AllReduceAsync(part, Reduction.Sum)));
            Assert.All(parts, part => Assert.Equal(Enumerable.Repeat(4 * part.Length, part.Length), part.ToArray()));
            Assert.Equal(2, (await rank.BarrierAsync()).Operation);
        });
    }
}
