using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms.Irregular;

public sealed class GatherTreeTests
{
    private static readonly AlphaBetaCosts Small = new(10, 1, 1);

    /// <summary>Table 1 of Träff, "On Optimal Trees for Irregular Gather and Scatter Collectives".</summary>
    [Theory]
    [InlineData("same", 1, 2001100, 2001100, 2001100, 1023)]
    [InlineData("random", 1, 2031225, 1994851, 1984768, 331)]
    [InlineData("decreasing", 1, 2353624, 2266244, 2004100, 1)]
    [InlineData("skewed", 1, 17203057, 4003090, 2003095, 3)]
    [InlineData("two-blocks", 0, 11001100, 2000200, 1000100, 1999)]
    public void Binomial_and_adaptive_trees_take_the_published_times(
        string workload, double gamma, double binomial, double adaptive, double withFreeRoot, int freeRoot)
    {
        (long[] sizes, var costs) = (Gathers.Workload(workload), new AlphaBetaCosts(100, 1, gamma));
        GatherProblem problem = Gathers.Problem(sizes, 1000, costs);

        Assert.Equal(binomial, Adaptive.Oblivious(problem).Time(sizes, costs));
        Assert.Equal(freeRoot, Adaptive.Build(problem with { Root = null }).Root);
        Assert.All(
            Enum.GetValues<ReceiverRule>().Select(rule => problem.With("rule", (long)rule)), each => Assert.Equal(
            (adaptive, withFreeRoot),
            (Adaptive.Build(each).Time(sizes, costs), Adaptive.Build(each with { Root = null }).Time(sizes, costs))));
    }

    [Trait("Speed", "Heavy")]
    [Fact]
    public void Optimal_trees_take_the_published_times()
    {
        (long[] sizes, var costs) = (Gathers.Workload("random"), new AlphaBetaCosts(100, 1, 1));
        GatherProblem problem = Gathers.Problem(sizes, 1000, costs);

        Assert.Equal(1984868, Optimal.Build(problem).Time(sizes, costs));
        Assert.Equal(3587630, OptimalBinary.Build(problem).Time(sizes, costs, copiesLast: true));
    }

    [Fact]
    public void The_simulator_gives_a_tree_and_its_reverse_the_time_of_the_recurrence()
    {
        var random = new Random(1);
        (string Name, Func<GatherProblem, GatherTree> Build)[] trees =
        [
            ("binomial", Adaptive.Oblivious), ("adaptive", Adaptive.Build),
            ("optimal", Optimal.Build), ("optimal-binary", OptimalBinary.Build),
        ];
        for (int trial = 0; trial < TestScale.Pick(100, 5000); trial++)
        {
            long[] sizes = Gathers.RandomSizes(random);
            int root = random.Next(sizes.Length);
            foreach ((string name, Func<GatherProblem, GatherTree> build) in trees)
            {
                double time = build(Gathers.Problem(sizes, root, Small)).Time(sizes, Small, name == "optimal-binary");

                Assert.Equal(time, Gathers.Simulate($"gatherv {name}", sizes, root, Small));
                Assert.Equal(time, Gathers.Simulate($"scatterv {name}", sizes, root, Small));
            }
        }
    }

    [Fact]
    public void Trees_keep_their_bounds()
    {
        var random = new Random(2);
        for (int trial = 0; trial < TestScale.Pick(300, 15000); trial++)
        {
            long[] sizes = Gathers.RandomSizes(random);
            GatherProblem free = Gathers.Problem(sizes, null, Small),
                rooted = free with { Root = random.Next(sizes.Length) };
            double levels = Math.Ceiling(Math.Log2(sizes.Length)) * Small.Alpha;
            GatherTree waiting = Adaptive.Build(free.With("rule", (long)ReceiverRule.Wait));

            Assert.InRange(
                waiting.Time(sizes, Small with { Gamma = 0 }), 0, levels + sizes.Sum() - sizes[waiting.Root]);
            foreach (GatherProblem problem in new[] { free, rooted })
            {
                double optimal = Optimal.Build(problem).Time(sizes, Small);
                Assert.InRange(optimal, sizes.Sum(), Adaptive.Build(problem).Time(sizes, Small));
                Assert.Equal(
                    optimal, Heterogeneous.Build(problem, (_, _, bytes) => Small.Message(bytes)).Time(sizes, Small));
            }
        }
    }

    [Theory, InlineData(0, 113), InlineData(4, 118), InlineData(8, 118)]
    public void Two_classes_hide_small_blocks_behind_a_large_one_wherever_it_lies(int root, double optimal)
    {
        long[] sizes = [.. Enumerable.Range(0, 9).Select(rank => rank == root ? 100L : 1)];

        Assert.Equal(113, Gathers.Simulate("gatherv two-class", sizes, root, new(5, 1, 1)));
        Assert.Equal(optimal, Gathers.Simulate("gatherv optimal", sizes, root, new(5, 1, 1)));
    }

    [Fact]
    public void A_subtree_over_the_threshold_is_never_forwarded()
    {
        GatherProblem problem = Gathers.Problem([1, 1, 1, 1, 50, 60, 70, 1], 0, Small);

        Assert.Equal([0, 0, 0], Enumerable.Range(4, 3).Select(Adaptive.Build(problem.With("threshold", 40)).ParentOf));
        Assert.Contains(Enumerable.Range(4, 3).Select(Adaptive.Build(problem).ParentOf), parent => parent != 0);
    }

    [Fact]
    public void Slow_links_between_groups_are_crossed_once()
    {
        GatherProblem problem = Gathers.Problem([5, 5, 5, 5, 5, 5, 5, 5], 0, Small).With("slowdown", 100) with
        {
            Groups = [0, 0, 0, 1, 1, 1, 1, 1],
        };
        int Crossings(GatherTree tree) =>
            Enumerable.Range(1, 7).Count(rank => problem.Groups[rank] != problem.Groups[tree.ParentOf(rank)!.Value]);

        Assert.Equal((1, 3), (Crossings(Heterogeneous.Build(problem)), Crossings(Adaptive.Build(problem))));
    }

    [Theory, InlineData("broadcast"), InlineData("reduce")]
    public void An_ordered_tree_takes_log_p_rounds_from_any_root(string collective)
    {
        for (int ranks = 2; ranks <= 13; ranks++)
        {
            for (int root = 0; root < ranks; root++)
            {
                Schedule[] schedules =
                    Entries.Request($"{collective} optimal-ordered", RankLayout.Flat(ranks), 8, root).BuildAll();

                Assert.Equal(
                    Math.Ceiling(Math.Log2(ranks)),
                    ScheduleSimulator.Time(schedules, new OnePortModel(ranks, 1, 0, 0)));
            }
        }
    }
}
