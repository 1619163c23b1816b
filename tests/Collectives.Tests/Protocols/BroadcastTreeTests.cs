using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Broadcasts;
using Tutti.Simulation.Protocols;

namespace Tutti.Collectives.Tests.Protocols;

public sealed class BroadcastTreeTests
{
    private const int Large = 65_536;

    private static readonly Lazy<BroadcastTree[]> LargeTrees = new(() => Interleaved(Large));

    [Fact]
    public void The_interleaved_binomial_tree_of_8_is_the_published_one() =>
        Assert.Equal("1,2,4 3,5 6 7    ", Shape(BroadcastTree.Binomial(8)));

    [Fact]
    public void A_kary_rank_at_depth_l_has_children_k_to_the_l_apart() =>
        Assert.Equal("1,2,3 4,7,10 5,8,11 6,9,12 13 14", Shape(BroadcastTree.Kary(15, 3)).TrimEnd());

    [Theory]
    [InlineData(1, 1)]
    [InlineData(2, 1)]
    [InlineData(3, 2)]
    [InlineData(7, 4)]
    public void Every_rank_but_the_root_has_one_parent(int latency, int overhead)
    {
        for (int ranks = 1; ranks < 70; ranks++)
        {
            BroadcastTree[] trees =
            [
                BroadcastTree.Optimal(ranks, new LogP(latency, overhead)), BroadcastTree.Lame(ranks, latency),
                BroadcastTree.Kary(ranks, overhead), BroadcastTree.InOrderBinomial(ranks),
            ];
            Assert.All(trees, tree => Assert.Equal(
                Enumerable.Range(1, ranks - 1),
                Enumerable.Range(0, ranks).SelectMany(rank => tree.Children(rank).ToArray()).Order()));
        }
    }

    [Fact]
    public void The_last_rank_is_reached_at_the_published_times()
    {
        Assert.Equal([33, 40, 29, 24], Interleaved(1024).Select(tree => tree.Time(Experiments.PaperModel)));
        Assert.Equal([54, 64, 46, 37], LargeTrees.Value.Select(tree => tree.Time(Experiments.PaperModel)));
    }

    [Fact]
    public void The_simulator_agrees_with_those_times_and_counts_a_message_for_each_edge() => Assert.Equal(
        [(33, 1023), (40, 1023), (29, 1023), (24, 1023)],
        Experiments.InterleavedTrees
            .Select(tree => Experiments.Of($"corrected-tree-opportunistic d=0 tree={tree}", 1024).Run(Faults.None))
            .Select(run => (run.Latency, run.Messages)));

    [Fact]
    public void With_fewer_than_k_dead_a_kary_tree_leaves_gaps_below_k()
    {
        for (int k = 2; k <= 4; k++)
        {
            for (int ranks = 2; ranks < 30; ranks++)
            {
                var tree = BroadcastTree.Kary(ranks, k);
                Assert.InRange(Experiments.Sets(ranks, k - 1).Max(tree.Gap), 1, k - 1);
            }
        }
    }

    [Fact]
    public void One_dead_rank_leaves_half_of_an_in_order_tree_as_one_gap()
    {
        Assert.Equal(512, BroadcastTree.InOrderBinomial(1024).Gap([512]));
        Assert.Equal(1, Experiments.Sets(1024, 1).Max(BroadcastTree.Binomial(1024).Gap));
    }

    [Trait("Speed", "Slow")]
    [Theory]
    [InlineData(7, 1, 2)]
    [InlineData(655, 5, 7)]
    public void Gaps_at_65536_ranks_have_the_published_percentiles(int dead, int at99, int at999)
    {
        var faults = new FaultModel { Dead = dead };
        double[] gaps =
        [
            .. Enumerable.Range(0, 2000).Select(run => (double)LargeTrees.Value[run % 4]
                .Gap(faults.Draw((ulong)run, Large, rootSurvives: true, sends: null).DeadFromStart)),
        ];

        Assert.InRange(Experiment.Percentile(gaps, 0.99), at99 - 1, at99 + 1);
        Assert.InRange(Experiment.Percentile(gaps, 0.999), at999 - 1, at999 + 1);
    }

    [Fact]
    public void The_ring_keeps_the_ranks_of_a_host_apart()
    {
        int[] hosts = [.. Enumerable.Range(0, 64).Select(rank => rank / 8)];
        int[] rankAt = [.. CorrectionRing.Spread(hosts, root: 21)];
        IEnumerable<int> PositionsOf(int host) =>
            Enumerable.Range(0, 64).Where(position => hosts[rankAt[position]] == host);

        Assert.Equal(21, rankAt[0]);
        Assert.Equal(Enumerable.Range(0, 64), rankAt.Order());
        Assert.All(Enumerable.Range(0, 8),
            host => Assert.Single(PositionsOf(host).Select(position => position % 8).Distinct()));
        var tree = BroadcastTree.Binomial(64);
        Assert.True(tree.Gap(PositionsOf(1)) < tree.Gap(Enumerable.Range(8, 8)));
    }

    private static BroadcastTree[] Interleaved(int ranks) =>
    [
        BroadcastTree.Kary(ranks, 4), BroadcastTree.Binomial(ranks), BroadcastTree.Lame(ranks, 2),
        BroadcastTree.Optimal(ranks, Experiments.PaperModel),
    ];

    private static string Shape(BroadcastTree tree) => string.Join(
        ' ', Enumerable.Range(0, tree.Ranks).Select(rank => string.Join(',', tree.Children(rank).ToArray())));
}
