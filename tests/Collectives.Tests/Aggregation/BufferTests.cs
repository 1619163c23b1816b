using System.Runtime.InteropServices;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Buffers;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Tests.Aggregation;

public sealed class BufferTests
{
    private static readonly TimeSpan Deadline = TimeSpan.FromSeconds(60);

    private readonly PayloadPool pool = new();

    public static TheoryData<string> Strategies => [.. Enum.GetNames<BufferStrategy>()];

    [Theory, MemberData(nameof(Strategies))]
    public void A_block_takes_one_reduction_less_than_its_children_and_repeats_change_nothing(string strategy)
    {
        for (int children = 1; children <= 11; children++)
        {
            var kernel = new WatchedKernel();
            using BlockBuffer buffer = BufferOf(strategy, children, kernel);
            int[] arrivals = [.. Enumerable.Range(0, 3 * children).Select(each => each % children)];
            new Random(children).Shuffle(arrivals);

            List<long> totals = [];
            foreach (int child in arrivals)
            {
                if (buffer.Add(child, pool.Of(1L << (4 * child)), out Payload? total))
                    totals.Add(Consume<long>(total)[0]);
                Assert.InRange(
                    pool.RentedBytes, 0, Enum.Parse<BufferStrategy>(strategy).Buffers(children) * sizeof(long));
            }

            Assert.Equal([Convert.ToInt64(new string('1', children), 16)], totals);
            Assert.Equal((children - 1, 0), (kernel.Reductions, pool.RentedBytes));
        }
    }

    [Fact]
    public void A_tree_buffer_gives_the_same_bits_in_all_orders_of_arrival_and_one_buffer_does_not()
    {
        float[][] inputs = [.. Enumerable.Range(0, 5).Select(child => Samples.FloatsOf(child, 32))];
        string[] Outcomes(string strategy) => [.. Orders([0, 1, 2, 3, 4]).Select(order =>
        {
            using BlockBuffer buffer = BufferOf(strategy, order.Length, Samples.FloatSum);
            Payload? total = null;
            foreach (int child in order)
                buffer.Add(child, pool.Of<float>(inputs[child]), out total);
            return Samples.BitsOf(Consume<float>(total));
        }).Distinct()];
        string Bits(Func<float[], float> sum) =>
            Samples.BitsOf([.. Enumerable.Range(0, 32).Select(i => sum([.. inputs.Select(input => input[i])]))]);

        string tree = Bits(x => x[0] + x[1] + x[2] + (x[3] + x[4])), fold = Bits(x => x[0] + x[1] + x[2] + x[3] + x[4]);
        Assert.Equal([tree], Outcomes("Tree"));
        Assert.NotEqual(tree, fold);
        Assert.True(Outcomes("OneBuffer").Length > 1);
    }

    [Theory, MemberData(nameof(Strategies))]
    public void Children_without_data_count_but_add_nothing(string strategy)
    {
        using BlockBuffer buffer = BufferOf(strategy, 3, kernel: null);

        Assert.False(buffer.Add(0, null, out _) || buffer.Add(1, pool.Of(7L), out _));
        Assert.True(buffer.Add(2, null, out Payload? total));
        Assert.Equal([7], Consume<long>(total));
    }

    [Theory, MemberData(nameof(Strategies))]
    public async Task Threads_may_add_to_a_block_at_once(string strategy)
    {
        const int Threads = 4, Children = 12;
        BlockBuffer[] buffers =
            [.. Enumerable.Range(0, 2000).Select(_ => BufferOf(strategy, Children, Samples.LongSum))];
        long[] totals = new long[buffers.Length];

        await Task.WhenAll(Enumerable.Range(0, Threads).Select(thread => OnThread(() =>
        {
            foreach ((int block, BlockBuffer buffer) in buffers.Index())
            {
                // Two threads bring each child's packet.
                for (int child = thread % 2; child < Children; child += 2)
                {
                    if (buffer.Add(child, pool.Of(1L << child), out Payload? total))
                        Interlocked.Add(ref totals[block], Consume<long>(total)[0]);
                }
            }
        })));

        Assert.Equal([(1L << Children) - 1], totals.Distinct());
        Assert.Equal(0, pool.RentedBytes);
    }

    [Theory, InlineData("Tree"), InlineData("TwoBuffers"), InlineData("FourBuffers")]
    public async Task A_busy_core_holds_no_other_up_and_finishes_the_block(string strategy)
    {
        var kernel = new WatchedKernel { HoldsFirst = true };
        using BlockBuffer buffer = BufferOf(strategy, 4, kernel);
        Payload? total = null;
        buffer.Add(0, pool.Of(1L), out _);
        Task busy = OnThread(() => buffer.Add(1, pool.Of(2L), out total));
        await kernel.Entered.Task.WaitAsync(Deadline);

        await OnThread(() => Assert.False(buffer.Add(2, pool.Of(4L), out _) || buffer.Add(3, pool.Of(8L), out _)));
        kernel.Resume.SetResult();
        await busy;

        Assert.Equal([15], Consume<long>(total));
        Assert.Equal(3, kernel.Reductions);
    }

    [Theory, InlineData("Tree"), InlineData("OneBuffer")]
    public async Task A_block_given_up_in_the_middle_of_a_reduction_leaks_nothing(string strategy)
    {
        var kernel = new WatchedKernel { HoldsFirst = true };
        BlockBuffer buffer = BufferOf(strategy, 4, kernel);
        buffer.Add(0, pool.Of(1L), out _);
        Task busy = OnThread(() => buffer.Add(1, pool.Of(2L), out _));
        await kernel.Entered.Task.WaitAsync(Deadline);

        buffer.Dispose();
        buffer.Add(2, pool.Of(4L), out _);
        Assert.Equal(2 * sizeof(long), pool.RentedBytes);
        kernel.Resume.SetResult();
        await busy;

        Assert.Equal(0, pool.RentedBytes);
    }

    [Theory, MemberData(nameof(Strategies))]
    public void An_operator_that_throws_and_blocks_of_unequal_length_leak_nothing(string strategy)
    {
        void Fill(Kernel kernel, int lastLength)
        {
            using BlockBuffer buffer = BufferOf(strategy, 3, kernel);
            for (int child = 2; child >= 0; child--)
                buffer.Add(child, pool.Of<long>(new long[child == 0 ? lastLength : 1]), out _);
        }

        Assert.Throws<ArithmeticException>(() => Fill(new WatchedKernel { Throws = true }, 1));
        Assert.Contains("bytes met", Assert.Throws<AggregationException>(() => Fill(Samples.LongSum, 2)).Message);
        Assert.Equal(0, pool.RentedBytes);
    }

    [Theory]
    [InlineData(128 << 10, true, "Tree"), InlineData(256 << 10, true, "FourBuffers")]
    [InlineData(512 << 10, true, "TwoBuffers"), InlineData(1 << 20, true, "OneBuffer")]
    [InlineData(1 << 20, false, "Tree")]
    public void Smaller_vectors_get_more_buffers_and_a_fixed_order_the_tree(int bytes, bool anyOrder, string name) =>
        Assert.Equal(name, BufferStrategy.For(bytes, anyOrder).ToString());

    [Fact]
    public void The_blocks_of_one_stripe_reach_all_cores() => Assert.Equal(
        [0, 1, 2, 3],
        Enumerable.Range(0, 4).Select(turn => new BlockAffinity(4, Stripes: 4).SubsetOf(new(0, 4 * turn + 1))));

    private static BlockBuffer BufferOf(string strategy, int children, Kernel? kernel) => BlockBuffer.For(
        new AggregatedCall(1, Collective.AllReduce, 1, kernel) { Strategy = Enum.Parse<BufferStrategy>(strategy) },
        children);

    private static T[] Consume<T>(Payload? payload)
        where T : unmanaged
    {
        T[] values = MemoryMarshal.Cast<byte, T>(payload!.Bytes).ToArray();
        payload.Release();
        return values;
    }

    private static Task OnThread(Action action) => Task.Factory
        .StartNew(action, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default)
        .WaitAsync(Deadline);

    private static IEnumerable<int[]> Orders(int[] items) => items is []
        ? [[]]
        : items.SelectMany(first => Orders([.. items.Except([first])]).Select(rest => (int[])[first, .. rest]));

    private sealed class WatchedKernel() : Kernel(sizeof(long))
    {
        private int reductions;

        public int Reductions => reductions;

        public bool HoldsFirst { get; init; }

        public bool Throws { get; init; }

        public TaskCompletionSource Entered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public TaskCompletionSource Resume { get; } = new();

        public override void Combine(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right, Span<byte> target)
        {
            if (Throws)
                throw new ArithmeticException();
            if (Interlocked.Increment(ref reductions) == 1 && HoldsFirst)
            {
                Entered.SetResult();
                Assert.True(Resume.Task.Wait(Deadline));
            }

            Samples.LongSum.Combine(left, right, target);
        }
    }
}
