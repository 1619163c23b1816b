using System.Runtime.InteropServices;
using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Sparse;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Tests.Aggregation;

public sealed class SparseTests
{
    private const int Members = 7, Length = 100;

    private static readonly Forest Forest = new([StaticGroup.TwoLevels(10), StaticGroup.TwoLevels(11)], Window: 2);

    private static readonly Dictionary<string, Func<int, IEnumerable<int>>> Patterns = new()
    {
        ["empty"] = _ => [],
        ["disjoint"] = member => Enumerable.Range(0, Length).Where(index => index % Members == member),
        ["identical"] = _ => [0, 31, 32, 33, 99],
        ["full"] = _ => Enumerable.Range(0, Length),
        ["repeated"] = member => [5, 5, 5, 5, 40 + member, 40 + member],
        ["one member"] = member => member == 6 ? [64] : [],
    };

    public static TheoryData<string> PatternNames => [.. Patterns.Keys];

    [Theory, MemberData(nameof(PatternNames))]
    public void The_result_is_the_dense_sum_with_each_index_once(string pattern)
    {
        // With one pair to a packet, a hash store has one slot, and all indices collide.
        foreach (SparseShape shape in new SparseShape[] { new(32, 1), new(32, 3), new(32, 64), new(1000, 8, Width: 3) })
        {
            Run(new Mesh(seed: 1), shape, Length, Patterns[pattern]);
            Run(new Mesh(seed: 2) { Repeats = (_, _) => true }, shape, Length, Patterns[pattern]);
        }
    }

    [Fact]
    public void Leaves_spill_at_once_and_unreduced_and_the_root_never_does()
    {
        var mesh = new Mesh(seed: 1);
        Run(mesh, new SparseShape(Length, PairsPerPacket: 1), Length, Patterns["full"]);

        Mesh.Sent[] fromLeaf = [.. mesh.Log.Where(sent => (sent.From, sent.To) == (7, 10))];
        Assert.Equal(3 * (Length - 1) + 1, fromLeaf.Length);
        Assert.True(fromLeaf[0].Time < fromLeaf[^1].Time);
        Assert.Equal([fromLeaf[^1]], fromLeaf.Where(sent => !sent.Packet.HasMore));
        Assert.Equal(Length, mesh.Log.Count(sent => (sent.From, sent.To) == (10, 7)));
    }

    [Fact]
    public void An_empty_block_still_sends_its_header()
    {
        var mesh = new Mesh(seed: 1);
        Run(mesh, new SparseShape(32, 4), Length, Patterns["empty"]);

        Assert.Equal([0, 0, 0, 0], mesh.Log.Where(sent => sent.From == 0).Select(sent => sent.Bytes));
    }

    [Fact]
    public void At_a_density_of_one_percent_a_member_sends_under_a_tenth_of_the_bytes()
    {
        const int Long = 100_000;
        var mesh = new Mesh(seed: 1);
        var shape = new SparseShape(Span: 10_000, PairsPerPacket: 100);
        int[] all = [.. Enumerable.Range(0, Long)];
        Run(mesh, shape, Long, member => new Random(member).GetItems(all, Long / 100).Order());

        Assert.InRange(mesh.Log.Where(sent => sent.From == 0).Sum(sent => sent.Bytes), 1, Long * sizeof(long) / 10);
    }

    [Fact]
    public void An_array_store_drains_each_offset_once_in_order_and_a_hash_store_refuses_collisions()
    {
        var pool = new PayloadPool();
        List<(int, long)> Fill(ISparseStore store, bool[] accepted)
        {
            using (store)
            {
                (int Offset, long Value)[] pairs = [(70, 1), (3, 2), (70, 4), (3, -2)];
                Assert.Equal(accepted, pairs.Select(p => store.TryAdd(p.Offset, BitConverter.GetBytes(p.Value))));
                List<(int, long)> drained = [];
                store.Drain((offset, value) => drained.Add((offset, BitConverter.ToInt64(value))));
                store.Drain((_, _) => Assert.Fail("It was not empty."));
                return drained;
            }
        }

        Assert.Equal([(3, 0), (70, 5)], Fill(new ArrayStore(Samples.LongSum, 8, 71, pool), [true, true, true, true]));
        Assert.Equal([(70, 5)], Fill(new HashStore(Samples.LongSum, 8, slots: 1, pool), [true, false, true, false]));
        Assert.Equal(0, pool.RentedBytes);
    }

    [Theory, InlineData(32, 12, 1), InlineData(-1, 12, 1), InlineData(0, 13, 1), InlineData(0, 12, 2)]
    public void An_offset_outside_the_block_half_a_pair_and_a_skipped_part_are_refused(int offset, int bytes, int part)
    {
        var mesh = new Mesh(seed: 1);
        var call = new AggregatedCall(1, Collective.AllReduce, 1, Samples.LongSum) { Sparse = new(32, 4) };
        Packet PartOf(int number, int at, int length)
        {
            byte[] pairs = new byte[length];
            Pairs.Write(pairs, 0, at, new byte[8]);
            return new(PacketKind.Contribution, call, 0, mesh.Pool.Of<byte>(pairs)) { Part = number, HasMore = true };
        }

        using (var aggregator = new TreeAggregator(Forest, 7, mesh.Pool, mesh.SenderOf(7)))
        {
            aggregator.Receive(0, PartOf(0, 1, 12));
            Assert.Throws<AggregationException>(() => aggregator.Receive(0, PartOf(part, offset, bytes)));
        }

        Assert.Equal(0, mesh.Pool.RentedBytes);
    }

    private static void Run(Mesh mesh, SparseShape shape, int length, Func<int, IEnumerable<int>> indicesOf)
    {
        var call = new AggregatedCall(1, Collective.AllReduce, (length + shape.Span - 1) / shape.Span, Samples.LongSum)
        {
            Sparse = shape,
        };
        var group = new StaticGroup(mesh, Forest);
        long[] dense = new long[length * shape.Width];
        SparseVector[] vectors = group.Begin(call, member =>
        {
            long[] indices = [.. indicesOf(member).Select(index => (long)index)];
            long[] values = new long[indices.Length * shape.Width];
            for (int i = 0; i < values.Length; i++)
                dense[indices[i / shape.Width] * shape.Width + i % shape.Width] += values[i] = (i + 1L) << (8 * member);
            return new SparseVector(call, indices, MemoryMarshal.AsBytes(values.AsSpan()).ToArray(), mesh.Pool);
        });
        group.Finish();

        long[] union = [.. Enumerable.Range(0, Members).SelectMany(indicesOf).Distinct().Order().Select(i => (long)i)];
        long[] sums = [.. union.SelectMany(index => dense.Skip((int)index * shape.Width).Take(shape.Width))];
        foreach (SparseVector vector in vectors)
        {
            long[] indices = new long[vector.ResultCount], values = new long[vector.ResultCount * shape.Width];
            vector.CopyResult(indices, MemoryMarshal.AsBytes(values.AsSpan()));
            Assert.Equal(union, indices);
            Assert.Equal(sums, values);
        }
    }
}
