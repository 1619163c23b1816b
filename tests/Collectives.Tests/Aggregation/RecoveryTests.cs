using Tutti.Collectives.Aggregation;
using Tutti.Collectives.Aggregation.Dynamic;
using static Tutti.Collectives.Tests.Aggregation.DynamicTreeTests;

namespace Tutti.Collectives.Tests.Aggregation;

/// <summary>Dynamic trees when aggregators die, or seem to.</summary>
public sealed class RecoveryTests
{
    private static readonly int First = Lossless.Members;
    private static readonly DynamicSettings Timed = Lossless with { ResultTimeout = 20, Expiry = 500 };

    [Theory, InlineData(true), InlineData(false)]
    public void A_death_at_any_time_leaves_results_exact_and_redoes_only_unfinished_blocks(bool told)
    {
        int redone = 0, resent = 0;
        for (int seed = 0; seed < TestScale.Pick(60, 3000); seed++)
        {
            var mesh = new Mesh(seed);
            DynamicSettings settings = (told ? Lossless : Timed) with { ClosesWithBarrier = seed % 2 == 0 };
            var group = new DynamicGroup(mesh, settings, slots: seed % 3 == 0 ? 1 : 100, overlay: told);
            group.Begin(AllKinds);
            mesh.At(seed % 60 * 0.5, () => group.Kill(First + seed % 4, told));
            group.Finish();
            group.Members.ForEach(member => member.Dispose());
            Assert.Equal(0, mesh.Pool.RentedBytes);

            HashSet<BlockId> finished = [];
            foreach (Mesh.Sent sent in mesh.Log.Where(sent => sent.From < First))
            {
                bool isResult = sent.Packet.Kind is PacketKind.Result or PacketKind.Restore;
                if (isResult && !finished.Add(sent.Packet.Id) && sent.To < First && sent.Packet.Attempt == 0)
                    resent++;
                Assert.False(sent.Packet.Kind == PacketKind.Redo && finished.Contains(sent.Packet.Id));
            }

            redone += mesh.Count(PacketKind.Redo);
        }

        Assert.True(redone > 0 && resent > 0);
    }

    [Fact]
    public void Only_blocks_that_were_sent_to_the_dead_aggregator_are_redone()
    {
        var mesh = new Mesh(seed: 1) { Delay = (_, _) => 5 };
        var group = new DynamicGroup(mesh, Lossless with { Window = 8 }, overlay: true);
        group.Begin([Call(30)], _ => 0);
        mesh.At(1, () => group.Kill(First + 1, tell: true));
        group.Finish();

        var redos = mesh.Log.Select(sent => sent.Packet).Where(packet => packet.Kind == PacketKind.Redo);
        Assert.Equal([1, 5], redos.Select(packet => packet.Block).Distinct().Order());
    }

    [Theory, InlineData(true), InlineData(false)]
    public void With_all_aggregators_dead_all_members_send_straight_to_the_leaders(bool told)
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, told ? Lossless : Timed, overlay: true);
        group.Begin(AllKinds);
        mesh.At(4, () => Enumerable.Range(First, 4).ToList().ForEach(node => group.Kill(node, told)));
        group.Finish();

        Mesh.Sent[] direct =
            [.. mesh.Log.Where(s => s.Packet.Kind == PacketKind.Contribution && s.From < First && s.To < First)];
        Assert.Equal(Lossless.Members, direct.DistinctBy(sent => sent.From).Count());
        Assert.All(direct, sent => Assert.InRange(sent.Packet.Attempt, told ? 0 : Timed.Attempts, Timed.Attempts));
        Assert.Equal(0, mesh.Pool.RentedBytes);
    }

    [Fact]
    public void Old_attempts_never_count_and_are_released()
    {
        for (int seed = 0; seed < TestScale.Pick(40, 2000); seed++)
        {
            // So short a timeout redoes blocks whose packets are still on their way.
            var mesh = new Mesh(seed);
            var group = new DynamicGroup(mesh, Lossless with { ResultTimeout = 0.3 + seed % 40 * 0.05 });
            group.Begin(AllKinds);
            group.Finish();

            Assert.True(mesh.Count(PacketKind.Redo) > 0 && mesh.Count(PacketKind.Release) > 0);
            Assert.Equal(0, mesh.Pool.RentedBytes);
        }
    }

    [Fact]
    public void With_a_timeout_of_two_round_trips_a_redo_begins_within_three()
    {
        const double RoundTrip = 4;
        var mesh = new Mesh(seed: 1) { Delay = (from, to) => RoundTrip / (from < First && to < First ? 2 : 4) };
        var group = new DynamicGroup(mesh, Timed with { ResultTimeout = 2 * RoundTrip }, overlay: true);
        group.Kill(First, tell: false);
        group.Begin([Call(1)], _ => 0);
        group.Finish();

        Mesh.Sent redo = mesh.Log.First(sent => sent.Packet is { Kind: PacketKind.Contribution, Attempt: 1 });
        Assert.InRange(redo.Time, 2 * RoundTrip, 3 * RoundTrip);
    }

    [Theory, InlineData(0), InlineData(5)]
    public void A_late_member_looks_like_loss_but_costs_only_a_few_attempts_ever_further_apart(int late)
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Timed, overlay: true);
        group.Begin([Call(20)], member => member == late ? 1e6 : 0);
        group.Finish();

        Assert.InRange(group.Members.Sum(member => member.Redos), 1, Timed.Attempts * Timed.Window);
        double[] asked =
            [.. mesh.Log.Where(s => s is { Packet: { Kind: PacketKind.Redo, Block: 1 }, To: 2 }).Select(s => s.Time)];
        Assert.Equal(Timed.Attempts, asked.Length);
        Assert.True(asked[2] - asked[1] > 1.5 * (asked[1] - asked[0]));
    }

    [Fact]
    public void Slots_that_no_result_will_free_expire()
    {
        var mesh = new Mesh(seed: 1);
        var group = new DynamicGroup(mesh, Timed);
        mesh.Dead.UnionWith(Enumerable.Range(0, First));
        group.Aggregators[^1].Receive(
            1, new Packet(PacketKind.Contribution, Call(1), 0, mesh.Pool.Of(1L)) { Contributors = MemberSet.Of(1) });

        mesh.Run(until: Timed.Expiry - 1);
        Assert.Equal(1, group.Aggregators[^1].LiveBlocks);
        mesh.Run(until: 2 * Timed.Expiry);
        Assert.Equal((0, 0), (group.Aggregators[^1].LiveBlocks, mesh.Pool.RentedBytes));
    }
}
