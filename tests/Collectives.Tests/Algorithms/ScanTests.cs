using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

public sealed class ScanTests
{
    [Fact]
    public void Rounds_and_the_last_ranks_reductions_are_as_published()
    {
        foreach (int ranks in Enumerable.Range(2, 50))
        {
            (double, int) Counts(string entry)
            {
                Schedule[] schedules = Entries.Call(entry, ranks, 1).BuildAll();
                return (schedules.Rounds(), schedules[^1].Reductions());
            }

            int log = Least(power => 1 << power >= ranks), one = 1 + Least(power => 1 << power >= ranks - 1);
            int mixed = Math.Max(Least(power => 3 << power >= 4 * (ranks - 1)), 1);
            Assert.Equal((log, log), Counts("scan doubling"));
            Assert.Equal((one, one - 1), Counts("exscan one-doubling"));
            Assert.Equal((log, log - 1), Counts("exscan two-op-doubling"));
            Assert.Equal((mixed, mixed - 1), Counts("exscan 123-doubling"));
        }
    }

    [Theory, InlineData(8, 4, 4, 3), InlineData(36, 6, 7, 6), InlineData(1152, 11, 12, 11)]
    public void The_last_rank_receives_once_a_round(int ranks, int mixed, int one, int twoOp) => Assert.Equal(
        [mixed, one, twoOp],
        ((string[])["123", "one", "two-op"]).Select(name =>
            (Entries.Call($"exscan {name}-doubling", ranks, 1) with { Rank = ranks - 1 }).Build().Receives().Length));

    [Fact]
    public void Middle_ranks_reduce_more_than_the_last_and_rank_0_leaves_early()
    {
        Schedule[] mixed = Entries.Call("exscan 123-doubling", 36, 1).BuildAll();

        Assert.Equal(6, mixed.Max(rank => rank.Reductions()));
        Assert.Equal([1, 2], mixed[0].Sends().Select(send => send.Peer));
        Assert.Equal(8, Entries.Call("exscan two-op-doubling", 36, 1).BuildAll().Max(rank => rank.Reductions()));
    }

    private static int Least(Func<int, bool> holds) => Enumerable.Range(0, 20).First(holds);
}
