using Tutti.Collectives.Calls;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>The exact LogP times of chain reductions, for a hop a and a pace b at the root.</summary>
public sealed class ChainTests
{
    private const int Bytes = 8;

    public static TheoryData<double, double, double, double> Machines => new()
    {
        { 6, 2, 4, 0 }, { 6, 2, 1, 0.5 }, { 25, 1, 3, 0.125 }, { 1, 1, 2, 8 }, { 1, 1, 9, 0 },
    };

    [Theory, MemberData(nameof(Machines))]
    public void Every_count_of_chains_takes_its_exact_time(double latency, double overhead, double gap, double gamma)
    {
        double a = (2 * overhead) + latency + (Bytes * gamma), b = Math.Max(overhead + (Bytes * gamma), gap);
        foreach (int ranks in (int[])[2, 3, 4, 7, 10, 11, 17, 29, 48])
        {
            double Time(string name, params (string, long)[] settings) => Entries
                .Request($"reduce {name}", RankLayout.Flat(ranks), Bytes, root: ranks / 3).With(settings)
                .TimeIn(new LogPModel(ranks, latency, overhead, gap, gamma));
            double LongFirst(int k) => (Math.Ceiling((ranks - 1.0) / k) * a) + ((k - 1) * b);

            for (int k = 1; k < ranks; k++)
            {
                (int u, int w) = Math.DivRem(ranks - 1, k);
                double shortFirst = Math.Max((u * a) + ((k - 1) * b), w == 0 ? 0 : ((u + 1) * a) + ((w - 1) * b));
                Assert.Equal(LongFirst(k), Time("k-chain", ("k", k)));
                Assert.Equal(shortFirst, Time("k-chain-short-first", ("k", k)));
            }

            Assert.Equal((LongFirst(1), LongFirst(ranks - 1)), (Time("chain"), Time("linear")));
            Assert.Equal(Enumerable.Range(1, ranks - 1).Min(LongFirst), Time("optimal-k-chain"));
            int longest = ((int)Math.Sqrt((8 * (ranks - 1)) + 1) - 1) / 2;
            if (a >= b)
                Assert.Equal((longest * a) + (longest * (longest + 1) / 2 < ranks - 1 ? b : 0), Time("adaptive-chain"));
        }
    }

    [Fact]
    public void Without_times_48_ranks_form_7_chains() =>
        Assert.Equal(7, Entries.Call("reduce optimal-k-chain", 48, Bytes).Build().Receives().Length);

    [Fact]
    public void Adaptive_chains_begin_at_the_triangular_numbers() => Assert.Equal(
        [1, 2, 4, 7, 11],
        Entries.Call("reduce adaptive-chain", 13, Bytes).Build().Receives().Select(step => step.Peer));
}
