using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Checks each algorithm against the cost in its header, with one port each way on every rank.</summary>
public sealed class CostTests
{
    private const int PerRank = 64;

    // The multiples of α and of n·β.
    private static readonly (string Entries, Func<int, double> Rounds, Func<int, double> Vectors)[] AnyRankCount =
    [
        ("allgather ring,reduce-scatter ring,allgather direct,reduce-scatter direct", p => p - 1, Others),
        ("scatter linear,gather linear,alltoall pairwise,alltoall direct", p => p - 1, Others),
        ("allreduce ring,allreduce direct,reduce direct", p => 2 * (p - 1), p => 2 * Others(p)),
        ("allgather circulant,reduce-scatter circulant", Log, Others),
        ("allreduce circulant", p => 2 * Log(p), p => 2 * Others(p)),
        ("broadcast binomial-tree,reduce binomial-tree,reduce in-order-tree,barrier dissemination", Log, Log),
        ("broadcast linear,reduce linear,allreduce one-shot", p => p - 1, p => p - 1),
        ("broadcast chain,reduce chain,scan chain,exscan chain", p => p - 1, p => p - 1),
        ("broadcast hierarchical-pipeline,reduce hierarchical-pipeline", p => p - 1, p => p - 1),
        ("allgather nhr,reduce-scatter nhr,allgather bruck,reduce-scatter bruck", Log, Others),
        ("allreduce nhr,allreduce bruck", p => 2 * Log(p), p => 2 * Others(p)),
        ("scatter chain,gather chain,reduce-scatter pairwise,alltoall pairwise-xor", p => p - 1, Others),
        ("allgather neighbor-exchange,reduce-scatter neighbor-exchange", p => p % 2 == 0 ? p / 2 : p - 1, Others),
        ("allreduce neighbor-exchange", p => p % 2 == 0 ? p : 2 * (p - 1), p => 2 * Others(p)),
        ("allgather double-ring,reduce-scatter double-ring", p => 2 * (p - 1), Others),
        ("allreduce double-ring", p => 4 * (p - 1), p => 2 * Others(p)),
        ("allreduce linear", p => 2 * (p - 1), p => 2 * (p - 1)),
        ("allgather gather-broadcast,reduce-scatter reduce-then-scatter",
            p => p - 1 + Log(p), p => Others(p) + Log(p)),
        ("alltoall ring", p => p - 1, p => (p - 1) / 2.0),
        ("scan doubling,broadcast circulant,reduce circulant", Log, Log),
    ];

    private static readonly (string Entries, Func<int, double> Rounds, Func<int, double> Vectors)[] PowersOfTwo =
    [
        ("allreduce recursive-doubling,scan recursive-doubling,exscan recursive-doubling", Log, Log),
        ("allgather recursive-doubling,reduce-scatter recursive-halving", Log, Others),
        ("scatter binomial-tree,gather binomial-tree", Log, Others),
        ("scatter hierarchical-leader,gather hierarchical-leader", Log, Others),
        ("allreduce halving-doubling,allreduce hierarchical", p => 2 * Log(p), p => 2 * Others(p)),
        ("broadcast scatter-allgather,reduce reduce-scatter-gather", p => 2 * Log(p), p => 2 * Others(p)),
        ("scan direct,exscan direct", p => 2 * (p - 1), p => 2 * Others(p)),
        ("allreduce binomial-tree", p => 2 * Log(p), p => 2 * Log(p)),
        ("alltoall bruck", Log, p => Log(p) / 2),
        ("broadcast hierarchical-leader,reduce hierarchical-leader", Log, Log),
        ("allreduce hierarchical-leader", p => (2 * Log(p / 2)) + 1, p => (2 * Log(p / 2)) + 1),
        ("allgather hierarchical-leader,reduce-scatter hierarchical-leader",
            p => Log(p) + Log(p / 2), p => Others(p) + Log(p / 2)),
        ("allgather hierarchical-pipeline,reduce-scatter hierarchical-pipeline", p => p - 1, Others),
        ("allreduce hierarchical-pipeline", p => 2 * (p - 1), p => 2 * Others(p)),
        ("reduce-scatter far-first-halving", Log, Others),
        ("reduce-scatter recursive-doubling", Log, p => Log(p) - Others(p)),
        ("reduce-scatter priority", p => p - 1, Others),
        ("allreduce priority", p => p - 1 + Log(p), p => 2 * Others(p)),
        ("allreduce nhr-hcf", p => 2 * Log(p), p => 2 * Others(p)),
        ("allgather grid,reduce-scatter grid", p => 2 * Side(p), Others),
        ("allreduce torus", p => 4 * Side(p), p => 2 * Others(p)),
        ("allreduce grid", p => 4 * Side(p), p => 4 * Side(p) / Math.Sqrt(p)),
        ("alltoall grid", p => 2 * Side(p), Side),
        ("alltoall hypercube", Log, p => Log(p) / 2),
        ("alltoall hierarchical", p => p / 2, p => Others(p / 2) + Others(2)),
    ];

    public static TheoryData<string, int, double, double> Formulas
    {
        get
        {
            TheoryData<string, int, double, double> data = [];
            foreach (var (table, sizes) in new[] { (AnyRankCount, new[] { 7, 12, 16 }), (PowersOfTwo, [4, 16]) })
            {
                foreach (var (entry, ranks, row) in
                    from row in table
                    from entry in row.Entries.Split(',')
                    from ranks in sizes
                    select (entry, ranks, row))
                {
                    data.Add(entry, ranks, row.Rounds(ranks), row.Vectors(ranks));
                }
            }

            return data;
        }
    }

    [Theory, MemberData(nameof(Formulas))]
    public void A_schedule_costs_what_its_header_says(string entry, int ranks, double rounds, double vectors)
    {
        Schedule[] schedules = Entries.Request(entry, Entries.Interleaved(ranks, 2), ranks * PerRank).BuildAll();

        Assert.Equal(rounds, schedules.Rounds());
        Assert.Equal(vectors, schedules.Volume() / (ranks * PerRank), precision: 9);
    }

    [Theory, InlineData("allreduce recursive-doubling", 3), InlineData("allreduce halving-doubling", 6)]
    public void Folding_adds_at_most_two_rounds(string entry, int roundsForEight)
    {
        Schedule[] schedules = Entries.Request(entry, RankLayout.Flat(15), 15 * PerRank).BuildAll();

        Assert.Equal(roundsForEight + 2, schedules.Rounds());
    }

    [Theory]
    [InlineData("broadcast binary-tree,reduce binary-tree,broadcast in-order-binary-tree,broadcast k-chain")]
    [InlineData("reduce k-chain,reduce k-chain-short-first,reduce optimal-k-chain,reduce adaptive-chain")]
    [InlineData("scatter binary-tree,gather binary-tree,scatter k-chain,gather k-chain,scatter chain")]
    [InlineData("scatter in-order-binary-tree,gather in-order-binary-tree,allreduce binary-tree,allreduce linear")]
    [InlineData("allgather bruck,reduce-scatter nhr,allreduce neighbor-exchange,allgather double-ring")]
    [InlineData("allgather grid,allreduce torus,alltoall grid,alltoall hypercube,alltoall ring")]
    [InlineData("broadcast circulant,reduce circulant,scan doubling,exscan 123-doubling,exscan one-doubling")]
    public void The_cost_of_each_variant_is_that_of_its_schedules(string entries)
    {
        foreach ((string entry, int ranks) in entries.Split(',').SelectMany(_ => (int[])[6, 12], (a, b) => (a, b)))
        {
            int whole = ranks * 96;
            ScheduleRequest request = Entries.Request(entry, RankLayout.Flat(ranks), whole);
            Variant[] variants = [.. request.Choice.Algorithm.Variants!(ranks)];
            Assert.NotEmpty(variants);
            foreach (Variant variant in variants)
            {
                Schedule[] schedules =
                    (request with { Choice = request.Choice with { Parameters = variant.Parameters } }).BuildAll();
                Assert.Equal(
                    (entry, variant.Cost.Rounds, Math.Round(variant.Cost.Volume * whole)),
                    (entry, schedules.Rounds(), schedules.Volume()));
            }
        }
    }

    [Fact]
    public void A_knomial_root_has_three_children_on_each_level_by_default()
    {
        Schedule root = Entries.Request("broadcast knomial-tree", RankLayout.Flat(16), 1).Build();

        Assert.Equal([4, 8, 12, 1, 2, 3], root.Steps.Where(step => !step.IsLocal).Select(step => step.Peer));
    }

    private static double Log(int ranks) => Math.Ceiling(Math.Log2(ranks));

    private static double Side(int ranks) => Math.Sqrt(ranks) - 1;

    private static double Others(int ranks) => (ranks - 1.0) / ranks;
}
