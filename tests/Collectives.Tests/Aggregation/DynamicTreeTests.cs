using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;
using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Tests.Aggregation;

public sealed class DynamicTreeTests
{
    private const int Members = 6;
    private const double Never = double.PositiveInfinity;

    /// <summary>Nothing expires, so whatever is freed was freed by a packet.</summary>
    internal static readonly DynamicSettings Lossless =
        new(Members, Window: 4) { Timer = 0.5, ResultTimeout = Never, Expiry = Never };

    internal static readonly AggregatedCall[] AllKinds =
    [
        Call(14), Call(5, Collective.Reduce) with { Number = 2, Root = 3 },
        Call(1, Collective.Barrier) with { Number = 4 }, Call(9, Collective.Broadcast) with { Number = 5, Root = 5 },
    ];

    [Theory, InlineData(0), InlineData(0.1), InlineData(1), InlineData(1000)]
    public void Every_member_counts_once_for_any_timer_route_and_delay_and_tables_end_empty(double timer)
    {
        for (int seed = 0; seed < TestScale.Pick(24, 1200); seed++)
        {
            var mesh = new Mesh(seed);
            var settings = Lossless with { Timer = timer, Members = 1 + seed % 8, Window = 1 + seed % 5 };
            var group = new DynamicGroup(mesh, settings);
            group.Begin([.. AllKinds.Select(call => call with { Root = call.Root % settings.Members })]);
            group.Finish();

            Assert.Equal((0, 0), (group.Members.Sum(each => each.LiveBlocks), mesh.Pool.RentedBytes));
            Assert.Equal(0, mesh.Count(PacketKind.Restore) + mesh.Count(PacketKind.Bypass));
        }
    }

    [Theory, InlineData(0, false, Members - 1, Members - 1), InlineData(0.5, false, 1, Members - 1)]
    [InlineData(1000, true, 1, 1)]
    public void A_leader_gets_from_one_packet_for_a_block_to_one_from_each_other_member(
        double timer, bool overlay, int min, int max)
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Lossless with { Timer = timer }, overlay: overlay);
        group.Begin([Call(40)]);
        group.Finish();

        var byBlock = mesh.Log.Where(sent => sent.Packet.Kind == PacketKind.Contribution && sent.To < Members)
            .GroupBy(sent => sent.Packet.Block).ToArray();
        Assert.All(byBlock, packets => Assert.InRange(packets.Count(), min, max));
        Assert.Equal([6, 6, 7, 7, 7, 7], byBlock.CountBy(each => each.First().To).Select(led => led.Value).Order());

        // The leader's data never travels, so nobody waits for the timer once all others are in.
        Assert.DoesNotContain(mesh.Log, s => s.Packet.Contributors.Contains(s.Packet.Block % Members));
        Assert.InRange(mesh.Log[^1].Time, 0, 999);
    }

    [Theory, InlineData(0), InlineData(1), InlineData(2)]
    public void Restoration_keeps_results_exact_with_few_slots_or_none(int slots)
    {
        for (int seed = 0; seed < TestScale.Pick(20, 1000); seed++)
        {
            var mesh = new Mesh(seed);
            var group = new DynamicGroup(mesh, Lossless, slots);
            mesh.AfterEachEvent = () => Assert.InRange(group.Aggregators.Max(each => each.LiveBlocks), 0, slots);
            group.Begin(AllKinds);
            group.Finish();

            Assert.InRange(mesh.Count(PacketKind.Restore), 1, mesh.Count(PacketKind.Bypass));
            Assert.Equal(mesh.Count(PacketKind.Bypass), group.Aggregators.Sum(each => each.Collisions));
            Assert.Equal(0, mesh.Pool.RentedBytes);
        }
    }

    [Fact]
    public void Contributions_and_results_that_come_twice_count_once()
    {
        for (int seed = 0; seed < TestScale.Pick(20, 1000); seed++)
        {
            var mesh = new Mesh(seed)
            {
                Repeats = (from, packet) =>
                    packet.Kind == PacketKind.Result || (packet.Kind == PacketKind.Contribution && from < Members),
            };

            // A repeat can spoil another aggregator's whole sum, which then has to be asked for.
            var group = new DynamicGroup(mesh, Lossless with { ResultTimeout = 20, Expiry = 100 });
            group.Begin(AllKinds);
            group.Finish();
            Assert.Equal(0, mesh.Pool.RentedBytes);
        }
    }

    [Fact]
    public void A_reduce_sends_no_data_down_and_only_the_root_of_a_broadcast_sends_any()
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Lossless);
        group.Begin(AllKinds);
        group.Finish();

        Assert.Equal(
            ["AllReduce Contribution", "AllReduce Result", "Broadcast Result", "Reduce Contribution"],
            mesh.Log.Where(sent => sent.Bytes > 0).Select(sent => $"{sent.Packet.Call.Collective} {sent.Packet.Kind}")
                .Distinct().Order());
    }

    [Theory, InlineData(true), InlineData(false)]
    public void Leaders_keep_only_a_window_of_results_and_drop_them_once_all_are_known_to_have_them(bool barrier)
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Lossless with { ClosesWithBarrier = barrier });
        mesh.AfterEachEvent = () => Assert.InRange(group.Members[0].LiveBlocks, 0, 3 * Lossless.Window);
        group.Begin([Call(300, Collective.Broadcast), Call(1, Collective.Barrier) with { Number = 2 }]);
        group.Finish();

        Assert.Equal((barrier ? 0 : 1, 0), (group.Members.Sum(each => each.LiveBlocks), mesh.Pool.RentedBytes));
        Assert.Equal(barrier ? 2 * (Members - 1) : 0, mesh.Count(PacketKind.Closed));
    }

    [Fact]
    public void An_abort_at_any_time_leaks_nothing()
    {
        for (int time = 1; time < 10; time++)
        {
            var mesh = new Mesh(seed: time);
            var group = new DynamicGroup(mesh, Lossless, slots: 2);
            group.Begin([Call(40)]);
            mesh.Run(until: time);
            Assert.True(mesh.Pool.RentedBytes > 0);

            group.Aggregators.ForEach(aggregator => aggregator.Dispose());
            group.Members.ForEach(member => member.Dispose());
            mesh.Run();
            Assert.Equal(0, mesh.Pool.RentedBytes);
        }
    }

    [Theory]
    [InlineData("Mismatch", 0, 2, "b"), InlineData("Malformed", 0, 0, "a"), InlineData("Malformed", 0, Members, "a")]
    [InlineData("Malformed", 9, 2, "a")]
    public void Leaders_and_aggregators_refuse_what_breaks_the_protocol(
        string fault, int block, int whose, string signature)
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Lossless);
        Packet From(int member, int number, string name) =>
            new(PacketKind.Contribution, Call(9) with { Signature = name }, number, mesh.Pool.Of(1L))
            {
                Contributors = MemberSet.Of(member),
            };

        using (DynamicMember leader = group.Members[0])
        using (DynamicAggregator aggregator = group.Aggregators[0])
        {
            leader.Receive(1, From(1, 0, "a"));
            aggregator.Receive(1, From(1, 0, "a"));
            Action[] attempts =
            [
                () => leader.Receive(2, From(whose, block, signature)),
                () => aggregator.Receive(2, From(whose, block, signature)),
            ];
            Assert.All(attempts, act => Assert.Equal(fault, Assert.Throws<AggregationException>(act).Fault.ToString()));
        }

        Assert.Equal(0, mesh.Pool.RentedBytes);
    }

    [Fact]
    public void Sets_of_members_join_only_if_they_are_apart()
    {
        ulong[] bitmap = new ulong[MemberSet.WordsFor(130)];

        Assert.Equal(1, MemberSet.Of(129).AddTo(bitmap));
        Assert.Equal(0, new MemberSet([1, 0, 2]).AddTo(bitmap));
        Assert.Equal(3, new MemberSet([3, 1UL << 63]).AddTo(bitmap));
        Assert.Equal(0, MemberSet.Of(127).AddTo(bitmap));
        Assert.Equal([3, 1UL << 63, 2], bitmap);
        Assert.Equal((true, false), (new MemberSet(bitmap).IsWithin(130), new MemberSet(bitmap).IsWithin(129)));
        Assert.False(default(MemberSet).IsWithin(130) || new MemberSet([0]).IsWithin(130));
    }

    [Fact]
    public void Blocks_leave_a_lagging_aggregator_together_and_come_back_when_it_has_recovered()
    {
        const int Slow = Members, Window = 8, Blocks = 600, Recovery = 60;
        var mesh = new Mesh(seed: 1);
        mesh.Delay = (_, to) => to == Slow && mesh.Now < Recovery ? 5 : 1;
        var group = new DynamicGroup(mesh, Lossless with { Window = Window, Timer = 1000 }, overlay: true);
        group.Begin([Call(Blocks)], _ => 0);
        group.Finish();

        var blocks = mesh.Log.Where(sent => sent.Packet.Kind == PacketKind.Contribution && sent.From < Members)
            .GroupBy(sent => sent.Packet.Block).ToArray();
        double ShareOfSlow(double from, double to) => blocks.Select(packets => packets.First())
            .Where(sent => sent.Time >= from && sent.Time < to).Average(sent => sent.To == Slow ? 1 : 0);
        Assert.All(blocks, packets => Assert.Single(packets.DistinctBy(sent => sent.To)));
        Assert.InRange(ShareOfSlow(10, Recovery), 0, 0.05);
        Assert.InRange(ShareOfSlow(3 * Recovery, Never), 0.2, 0.3);
    }

    [Fact]
    public void What_calls_shorter_than_the_window_have_learnt_serves_the_next()
    {
        const int Slow = Members + 3;
        var mesh = new Mesh(seed: 1) { Delay = (_, to) => to == Slow ? 5 : 1 };
        var group = new DynamicGroup(mesh, Lossless with { Window = 64, Timer = 1000 }, overlay: true);
        group.Begin([.. Enumerable.Range(1, 5).Select(number => Call(16) with { Number = number })], _ => 0);
        group.Finish();

        Assert.Equal([1, 2], mesh.Log.Where(sent => sent.To == Slow).Select(s => s.Packet.Call.Number).Distinct());
    }

    internal static AggregatedCall Call(int blocks, Collective collective = Collective.AllReduce) =>
        new(1, collective, blocks, collective.Reduces ? Samples.LongSum : null);
}
