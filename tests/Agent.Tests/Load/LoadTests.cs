using Tutti.Agent.Tests.Harness;
using Tutti.Runtime.Sessions;
using Tutti.Sdk;

namespace Tutti.Agent.Tests.Load;

[Collection(SharedCluster.Name)]
public sealed class LoadTests(SharedCluster cluster)
{
    [Fact]
    public async Task Two_hundred_communicators_progress_while_one_is_stuck()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 3);
        Task stuck = Task.WhenAll(job.Ranks[..2].Select(rank => rank.AllReduceAsync(new int[2 << 20], Reduction.Sum)));

        await job.EachAsync(old => Task.WhenAll(Enumerable.Range(0, 200).Select(async index =>
        {
            await using Communicator rank = await job.Clients[old.Rank].JoinAsync($"{job.Name}-{index}", old.Rank, 3);
            int[] data = [.. Enumerable.Repeat(index, 1 + (index * 200))];
            await rank.AllReduceAsync(data, Reduction.Sum);
            Assert.False(data.AsSpan().ContainsAnyExcept(3 * index));
        })));

        Assert.False(stuck.IsCompleted);
        await Task.WhenAll(stuck, job[2].AllReduceAsync(new int[2 << 20], Reduction.Sum))
            .WaitAsync(SharedCluster.MaxWait);
    }

    [Fact]
    [Trait("Speed", "Heavy")]
    public async Task A_thousand_joins_leave_nothing_behind_even_if_programs_vanish()
    {
        await ChurnAsync(rounds: 20);
        (long memory, int descriptors) = (GC.GetTotalMemory(forceFullCollection: true), Descriptors());

        await ChurnAsync(rounds: 250);

        Assert.InRange(GC.GetTotalMemory(forceFullCollection: true) - memory, long.MinValue, 8 << 20);
        Assert.InRange(Descriptors() - descriptors, int.MinValue, 10);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task A_client_at_its_limit_of_pending_calls_refuses_more_but_can_still_close()
    {
        await using Job job = await Job.StartAsync(cluster.Agents, 2, DataPath.Pipe);
        Task pending =
            Task.WhenAll(Enumerable.Range(0, SessionLimits.MaxPending).Select(_ => job[0].BarrierAsync()));

        Assert.Equal(ErrorKind.ResourceExhausted, (await Job.FailureOf(job[0].BarrierAsync())).Kind);
        Task closing = job[0].DisposeAsync().AsTask();

        Assert.False(closing.IsCompleted);
        job[1].Abort();
        Assert.Equal(ErrorKind.Aborted, (await Job.FailureOf(Task.WhenAll(pending, closing))).Kind);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task A_call_may_have_more_elements_than_an_int_can_count()
    {
        const long Count = (1L << 31) + 5;
        await using Job job = await Job.StartAsync(cluster.Agents, 2, DataPath.Embedded);
        using TuttiBuffer<byte> source = job.Clients[0].Allocate<byte>(Count);
        using TuttiBuffer<byte> target = job.Clients[1].Allocate<byte>(Count);
        long[] marks = [0, int.MaxValue, Count - 1];
        Array.ForEach(marks, mark => source.Slice(mark, 1).Span[0] = 9);

        // Touching so many fresh pages is slow in a virtual machine.
        await Task.WhenAll(job[0].BroadcastAsync(source, root: 0), job[1].BroadcastAsync(target, root: 0))
            .WaitAsync(4 * SharedCluster.MaxWait);

        Assert.All(marks, mark => Assert.Equal(9, target.Slice(mark, 1).Span[0]));
        Assert.Equal(0, target.Slice(Count - 2, 1).Span[0]);
    }

    [Theory]
    [InlineData(DataPath.Streamed), InlineData(DataPath.Pipe)]
    [InlineData(DataPath.SharedBuffers), InlineData(DataPath.Embedded)]
    public async Task A_large_call_allocates_no_copy_of_its_data(DataPath path)
    {
        const int Bytes = 16 << 20;
        await using Job job = await Job.StartAsync(cluster.Agents, 2, path);
        Memory<byte>[] data = [job.Hold(0, new byte[Bytes]), job.Hold(1, new byte[Bytes])];
        long least = long.MaxValue;
        for (int round = 0; round < 8; round++)
        {
            long before = GC.GetTotalAllocatedBytes(precise: true);
            await job.EachAsync(rank => rank.AllReduceAsync(data[rank.Rank], Reduction.Sum));
            least = Math.Min(least, GC.GetTotalAllocatedBytes(precise: true) - before);
        }

        // Streamed, gRPC and HTTP/2 allocate a little for each message and frame.
        Assert.InRange(least, 0, path == DataPath.Streamed ? Bytes / 8 : Bytes / 64);
    }

    private static int Descriptors() => Directory.GetFileSystemEntries("/proc/self/fd").Length;

    private async Task ChurnAsync(int rounds)
    {
        for (int round = 0; round < rounds; round++)
        {
            await using Job job = await Job.StartAsync(
                cluster.Agents, 4, round % 2 == 0 ? DataPath.Mixed : DataPath.SharedBuffers, fragile: true);
            await job.AssertWorksAsync();
            if (round % 5 == 0)
            {
                Task pending = job[0].AllReduceAsync(job.Hold(0, new int[50_000]), Reduction.Sum);
                job.LoseLastProgram!();
                await Job.FailureOf(pending);
            }
            else
            {
                await job.EachAsync(rank => rank.DisposeAsync().AsTask());
            }
        }

        IEnumerable<(int, int, long)> held = cluster.Agents.Select(agent =>
            (agent.Host.Communicators.Count, agent.Host.Sessions.Sessions, agent.Host.Memory.Used));
        await SharedCluster.UntilAsync(
            () => held.All(each => each == default),
            () => $"Communicators, sessions and bytes: {string.Join(' ', held)}");
    }
}
