using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Trees;
using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Tests.Aggregation;

public sealed class StaticTreeTests
{
    private static readonly Forest TwoTrees = new([StaticGroup.TwoLevels(10), StaticGroup.TwoLevels(11)], Window: 3);

    [Theory, InlineData("AllReduce", 9), InlineData("Reduce", 9), InlineData("Broadcast", 9), InlineData("Barrier", 1)]
    public void Each_block_crosses_each_edge_of_its_tree_once_up_and_once_down(string collective, int blocks)
    {
        var mesh = new Mesh(seed: 1);
        new StaticGroup(mesh, TwoTrees).Run(Call(blocks, Enum.Parse<Collective>(collective)) with { Root = 4 });

        var edges =
            from block in Enumerable.Range(0, blocks)
            from node in Enumerable.Range(0, 10)
            let parent = TwoTrees.Trees[block % 2].ParentOf(node)
            from up in new[] { true, false }
            select up ? (node, parent, PacketKind.Contribution, block) : (parent, node, PacketKind.Result, block);
        Assert.Equal(edges.Order(), mesh.Log.Select(s => (s.From, s.To, s.Packet.Kind, s.Packet.Block)).Order());
    }

    [Fact]
    public void Data_goes_only_where_it_is_needed()
    {
        int[] Receivers(Collective collective, PacketKind kind)
        {
            var mesh = new Mesh(seed: 1);
            new StaticGroup(mesh, TwoTrees).Run(Call(1, collective) with { Root = 4 });
            return [.. mesh.Log.Where(sent => sent.Packet.Kind == kind && sent.Bytes > 0).Select(s => s.To).Order()];
        }

        Assert.Equal([4, 8], Receivers(Collective.Reduce, PacketKind.Result));
        Assert.Equal([8, 10], Receivers(Collective.Broadcast, PacketKind.Contribution));
        Assert.DoesNotContain(4, Receivers(Collective.Broadcast, PacketKind.Result));
        Assert.Empty(Receivers(Collective.Barrier, PacketKind.Result));
    }

    [Fact]
    public void Floats_have_the_same_bits_on_all_members_whatever_the_order_of_arrival()
    {
        IEnumerable<string> Bits(int seed, BufferStrategy chosen)
        {
            var mesh = new Mesh(seed);
            var group = new StaticGroup(mesh, TwoTrees);
            var vectors = group.Begin(
                Call(8) with { Kernel = Samples.FloatSum, Strategy = chosen },
                member => new InPlaceVector<float>(Samples.FloatsOf(member, 16), mesh.Pool));
            group.Finish();
            return vectors.Select(vector => Samples.BitsOf(vector.Values));
        }

        int Variants(BufferStrategy chosen) =>
            Enumerable.Range(0, 30).SelectMany(seed => Bits(seed, chosen)).Distinct().Count();
        Assert.Equal(1, Variants(BufferStrategy.Tree));
        Assert.NotEqual(1, Variants(BufferStrategy.OneBuffer));
    }

    [Fact]
    public void Staggered_sending_finishes_with_any_window_and_keeps_to_it()
    {
        for (int window = 1; window <= 9; window++)
        {
            foreach (int stagger in new[] { 1, (window + 1) / 2, window, 1000 })
            {
                var forest = new Forest([StaticGroup.TwoLevels()], window) { Stagger = stagger };
                var group = new StaticGroup(new Mesh(seed: window + stagger), forest);
                group.Run(Call(23));
                Assert.InRange(group.PeakLive, 1, window);
                Assert.All(group.Aggregators, aggregator => Assert.Equal(window, aggregator.Quota));
            }
        }
    }

    [Fact]
    public void Each_child_begins_a_batch_at_its_own_place_and_wraps()
    {
        var mesh = new Mesh(seed: 1);
        new StaticGroup(mesh, new Forest([AggregationTree.Star(3, 3)], Window: 6) { Stagger = 6 }).Run(Call(9));

        int[] OrderOf(int member) => [.. mesh.Log.Where(sent => sent.From == member).Select(sent => sent.Packet.Block)];
        Assert.Equal([0, 1, 2, 3, 4, 5, 6, 7, 8], OrderOf(0));
        Assert.Equal([2, 3, 4, 5, 0, 1, 7, 8, 6], OrderOf(1));
        Assert.Equal([4, 5, 0, 1, 2, 3, 8, 6, 7], OrderOf(2));
    }

    [Fact]
    public void Competing_groups_with_a_quota_of_one_all_finish()
    {
        // Members begin the groups' calls in different orders, which deadlocks if groups take each other's slots.
        var mesh = new Mesh(seed: 1);
        var forest = new Forest([StaticGroup.TwoLevels()], Window: 1);
        string[] names = ["a", "b", "c"];
        StaticGroup[] groups = Array.ConvertAll(names, name => new StaticGroup(mesh, forest, name));
        List<InPlaceVector<long>> vectors = [];
        foreach ((int index, StaticGroup group) in groups.Index())
        {
            AggregatedCall call = Call(6) with { Signature = names[index] };
            for (int member = 0; member < forest.Members; member++)
            {
                vectors.Add(group.SampleOf(member, call));
                group.Begin(member, [(call, vectors[^1])], time: 10 * ((member + index) % groups.Length));
            }
        }

        mesh.Run(until: 15);
        Assert.All(groups, group => Assert.Equal(1, group.Aggregators[0].LiveBlocks));
        Assert.All(groups, group => group.Finish());
        Assert.All(groups, group => Assert.Equal(1, group.PeakLive));
        Assert.All(vectors, vector => Assert.Equal(Samples.SumOf(7, 6), vector.Values));
    }

    [Theory, InlineData(20), InlineData(1000)]
    public void Memory_is_bounded_by_the_window_whatever_the_size(int blocks)
    {
        var mesh = new Mesh(seed: 1);
        new StaticGroup(mesh, new Forest([AggregationTree.Star(5, 5)], Window: 4)).Run(Call(blocks));

        // The bound is a block from each child and a result, counting those on the way.
        Assert.InRange(mesh.PeakRented, 1, 4 * (5 + 1) * 2 * sizeof(long));
    }

    [Fact]
    public void Repeated_packets_change_nothing_also_in_later_calls()
    {
        for (int seed = 0; seed < TestScale.Pick(20, 1000); seed++)
        {
            var mesh = new Mesh(seed) { Repeats = (_, _) => true };
            new StaticGroup(mesh, TwoTrees with { Stagger = 2 }).Run(
                Call(11), Call(1, Collective.Barrier) with { Number = 2 },
                Call(7, Collective.Broadcast) with { Number = 5, Root = 6 },
                Call(3, Collective.Reduce) with { Number = 6 });
        }
    }

    [Fact]
    public void A_late_member_is_no_error_and_nobody_passes_a_barrier_before_it()
    {
        var mesh = new Mesh(seed: 1);
        var group = new StaticGroup(mesh, TwoTrees);
        AggregatedCall barrier = Call(1, Collective.Barrier);
        for (int member = 0; member < 7; member++)
            group.Begin(member, [(barrier, group.SampleOf(member, barrier))], time: member == 3 ? 1e6 : 0);

        mesh.Run(until: 1e6);
        Assert.Equal(0, mesh.Count(PacketKind.Result));
        group.Finish();
    }

    [Fact]
    public void An_abort_at_any_time_leaks_nothing()
    {
        for (int time = 1; time < 8; time++)
        {
            var mesh = new Mesh(seed: time);
            var group = new StaticGroup(mesh, TwoTrees);
            group.Begin(Call(40), member => group.SampleOf(member, Call(40)));
            mesh.Run(until: time);
            Assert.True(mesh.Pool.RentedBytes > 0);

            group.Aggregators.ForEach(aggregator => aggregator.Dispose());
            mesh.Run();
            Assert.Equal(
                (false, 0, 0), (group.IsDone, mesh.Pool.RentedBytes, group.Aggregators.Sum(each => each.LiveBlocks)));
        }
    }

    [Theory]
    [InlineData("OverQuota", 0, 2, 1, "a"), InlineData("Mismatch", 1, 0, 1, "b"), InlineData("Mismatch", 1, 0, 2, "a")]
    [InlineData("Malformed", 1, 9, 1, "a"), InlineData("Malformed", 1, -1, 1, "a")]
    [InlineData("Malformed", 7, 0, 1, "a")]
    public void An_aggregator_refuses_what_breaks_the_protocol(
        string fault, int from, int block, int number, string signature)
    {
        var mesh = new Mesh(seed: 1);
        AggregatedCall call = Call(9) with { Signature = "a" };
        AggregatedCall other = call with { Number = number, Signature = signature };
        var forest = new Forest([AggregationTree.Star(3, 3)], Window: 2);
        var aggregator = new TreeAggregator(forest, 3, mesh.Pool, mesh.SenderOf(3));
        aggregator.Receive(0, new Packet(PacketKind.Contribution, call, 0, mesh.Pool.Of(1L)));

        var error = Assert.Throws<AggregationException>(
            () => aggregator.Receive(from, new Packet(PacketKind.Contribution, other, block, mesh.Pool.Of(1L))));
        aggregator.Dispose();

        Assert.Equal((fault, 0), (error.Fault.ToString(), mesh.Pool.RentedBytes));
        Assert.Equal(fault == "Mismatch" ? [(0, call), (from, other)] : [], error.Calls);
    }

    [Fact]
    public void A_tree_keeps_the_fixed_order_exactly_if_it_gives_the_bits_of_a_flat_one()
    {
        string Bits(AggregationTree tree)
        {
            var mesh = new Mesh(seed: 1);
            var group = new StaticGroup(mesh, new Forest([tree], Window: 64));
            var vectors = group.Begin(
                Call(32) with { Kernel = Samples.FloatSum },
                member => new InPlaceVector<float>(Samples.FloatsOf(member, 64), mesh.Pool));
            group.Finish();
            return Samples.BitsOf(vectors[0].Values);
        }

        int[][] oneRankEach = [.. Enumerable.Range(0, 6).Select(rank => new[] { rank })];
        string flat = Bits(AggregationTree.Star(6, 6));
        bool[] kept = [.. Enumerable.Range(1, 5).Select(cut =>
        {
            var tree = new AggregationTree(6, [.. Enumerable.Range(0, 6).Select(m => m < cut ? 6 : 7), 8, 8, -1]);
            Assert.Equal(Bits(tree) == flat, tree.KeepsFixedOrder(oneRankEach));
            return Bits(tree) == flat;
        })];

        Assert.Equal([false, false, false, true, false], kept);
        Assert.True(AggregationTree.Star(2, 2).KeepsFixedOrder([[0, 1, 2], [3, 4]]));
        Assert.False(AggregationTree.Star(2, 2).KeepsFixedOrder([[0, 1], [2, 3, 4]]));
        Assert.False(AggregationTree.Star(2, 2).KeepsFixedOrder([[0, 2], [1, 3]]));
    }

    [Fact]
    public void A_tree_keeps_the_order_of_children_that_it_is_given()
    {
        var tree = AggregationTree.FromChildren(3, new Dictionary<int, int[]> { [4] = [2, 3], [3] = [1, 0] });

        Assert.Equal([2, 3, 1, 0], [.. tree.ChildrenOf(4), .. tree.ChildrenOf(3)]);
        Assert.Equal((4, 1), (tree.Root, tree.PlaceOf(0, 3)));
    }

    [Theory]
    [InlineData(2, 3, -1, -1), InlineData(2, 2, 3, 2), InlineData(1, 2, -1, -1), InlineData(2, -1, -1, -1)]
    [InlineData(2, 2, 4, -1)]
    public void What_is_no_tree_over_all_members_is_refused(params int[] parents) =>
        Assert.Throws<ArgumentException>(() => new AggregationTree(2, parents));

    private static AggregatedCall Call(int blocks, Collective collective = Collective.AllReduce) =>
        new(1, collective, blocks, collective.Reduces ? Samples.LongSum : null);
}
