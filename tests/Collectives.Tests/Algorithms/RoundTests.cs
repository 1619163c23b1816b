using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Checks <c>tutti simulate</c> against the published rounds where ranks can run ahead.</summary>
public sealed class RoundTests
{
    private static readonly int[] RankCounts = [3, 5, 6, 7, 8, 11, 13, 16, 22, 33, 36];

    [Trait("Speed", "Slow")]
    [Theory, InlineData(8, 4, 4, 3), InlineData(36, 6, 7, 6), InlineData(1152, 11, 12, 11)]
    public void Exclusive_scans_take_the_published_rounds(int ranks, long mixed, long one, long twoOp) => Assert.Equal(
        [mixed, one, twoOp],
        ((string[])["123", "one", "two-op"]).Select(name => Rounds($"exscan {name}-doubling", ranks)));

    [Fact]
    public void Log_round_algorithms_take_their_rounds_for_any_rank_count() => Assert.All(RankCounts, ranks =>
    {
        int log = Cost.Log(ranks);
        Assert.All(
            ["alltoall bruck", "allgather circulant", "reduce-scatter nhr", "scatter binomial-tree"],
            entry => Assert.Equal(log, Rounds(entry, ranks)));
        Assert.Equal(2 * (ranks - 1), Rounds("scan direct", ranks));
    });

    [Fact]
    public void Algorithms_take_no_more_rounds_than_their_phases_do_in_lock_step() => Assert.All(RankCounts, ranks =>
    {
        int log = Cost.Log(ranks), depth = int.Log2(ranks), fold = int.IsPow2(ranks) ? 0 : 2;
        (string Entry, int Rounds)[] bounds =
        [
            ("broadcast scatter-allgather", 2 * log), ("reduce reduce-scatter-gather", 2 * log),
            ("allreduce recursive-doubling", depth + fold), ("allreduce halving-doubling", (2 * depth) + fold),
            ("allgather recursive-doubling", depth + fold), ("reduce-scatter recursive-halving", depth + fold),
            ("scan recursive-doubling", log), ("exscan recursive-doubling", log), ("exscan direct", 2 * (ranks - 1)),
            ("broadcast binary-tree", 2 * depth), ("broadcast split-binary-tree", (2 * depth) + 1),
            ("reduce in-order-binary-tree", (2 * depth) + 1), ("allreduce binomial-tree", 2 * log),
            ("broadcast knomial-tree", 3 * ((log + 1) / 2)), ("gather linear-sync", 3 * (ranks - 1)),
        ];
        Assert.All(bounds, bound => Assert.InRange(Rounds(bound.Entry, ranks), depth, bound.Rounds));
    });

    [Fact]
    public void The_planners_model_finds_123_doubling_quicker_than_one_doubling_where_it_has_fewer_rounds()
    {
        string hosts = string.Join(", ", Enumerable.Range(0, 36).Select(host => $"h{host}"));
        string links = string.Join(", ", Enumerable.Range(0, 36)
            .Select(host => $"{{from: h{host}, to: s, bandwidth: 1GB/s, latency: 0}}"));
        Topology star = TopologyFile.Parse(
            Topologies.Networks.Utf8($"nodes: [{hosts}, {{name: s, kind: switch}}]\nlinks: [{links}]"));
        double Latency(string name)
        {
            Schedule[] schedules = Entries.Call($"exscan {name}-doubling", 36, 1).BuildAll();
            return ScheduleSimulator.Time(
                schedules, LinkModel.OfAgents(RankNetwork.OnHostsOf(star, 36)), elementBytes: 0);
        }

        Assert.InRange(Latency("123") / Latency("one"), 0.8, 0.95);
    }

    private static long Rounds(string entry, int ranks)
    {
        ScheduleRequest call = Entries.Call(entry, ranks, ranks * 64);
        return new SimulatedCall(call.Choice, call.Shape, call.Layout).Rounds;
    }
}
