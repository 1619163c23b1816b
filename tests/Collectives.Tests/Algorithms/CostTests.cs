using Tutti.Collectives.Planning;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Holds each algorithm to the cost in its header, with one port each way on every rank.</summary>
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

        Assert.Equal(rounds, Time(schedules, _ => 1));
        Assert.Equal(vectors, Time(schedules, count => count) / (ranks * PerRank), precision: 9);
    }

    [Theory, InlineData("allreduce recursive-doubling", 3), InlineData("allreduce halving-doubling", 6)]
    public void Folding_adds_at_most_two_rounds(string entry, int roundsForEight)
    {
        Schedule[] schedules = Entries.Request(entry, RankLayout.Flat(15), 15 * PerRank).BuildAll();

        Assert.Equal(roundsForEight + 2, Time(schedules, _ => 1));
    }

    [Fact]
    public void A_knomial_root_has_three_children_on_each_level_by_default()
    {
        Schedule root = Entries.Request("broadcast knomial-tree", RankLayout.Flat(16), 1).Build();

        Assert.Equal([4, 8, 12, 1, 2, 3], root.Steps.Where(step => !step.IsLocal).Select(step => step.Peer));
    }

    private static double Log(int ranks) => Math.Ceiling(Math.Log2(ranks));

    private static double Others(int ranks) => (ranks - 1.0) / ranks;

    private static double Time(Schedule[] schedules, Func<long, double> messageCost)
    {
        Dictionary<(int, int), double> ends = [];

        double Start(int rank, int index)
        {
            Schedule schedule = schedules[rank];
            Step step = schedule.Steps[index];
            IEnumerable<int> samePort = Enumerable.Range(0, index).Where(earlier =>
                !step.IsLocal && !schedule.Steps[earlier].IsLocal && schedule.Steps[earlier].Receives == step.Receives);
            return schedule.Dependencies[index].Select(dependency => dependency.Step).Concat(samePort.TakeLast(1))
                .Select(earlier => End(rank, earlier)).DefaultIfEmpty().Max();
        }

        double End(int rank, int index)
        {
            Step step = schedules[rank].Steps[index];
            int message = schedules[rank].MessageNumbers[index];
            if (step.Receives)
                return End(step.Peer, schedules[step.Peer].FindSend(rank, message));
            if (ends.TryGetValue((rank, index), out double known))
                return known;
            return ends[(rank, index)] = step.IsLocal
                ? Start(rank, index)
                : Math.Max(Start(rank, index), Start(step.Peer, schedules[step.Peer].FindReceive(rank, message)))
                    + messageCost(step.Count);
        }

        return schedules.SelectMany((schedule, rank) => schedule.Steps.Select((_, index) => End(rank, index))).Max();
    }
}
