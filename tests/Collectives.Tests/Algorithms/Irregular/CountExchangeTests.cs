using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Algorithms.Irregular;

public sealed class CountExchangeTests
{
    private static readonly AlphaBetaCosts Costs = new(10, 1, 0);

    [Fact]
    public void Eleven_ranks_build_the_worked_tree_with_27_messages()
    {
        (InMemoryCountExchange exchange, Schedule[] schedules) =
            Run("adaptive-distributed", [3, 0, 7, 1, 1, 9, 2, 0, 4, 5, 6], root: 9);

        // Ranks 1 and 7 have nothing to send.
        Assert.Equal([2, null, 9, 2, 5, 2, 5, null, 9, null, 9], schedules.Select(ParentIn));
        Assert.Equal(27, exchange.Rounds.Sum(rounds => rounds.Count(round => round.To is not null)));
        Assert.Equal(79, ScheduleSimulator.Time(schedules, new OnePortModel(11, 10, 1, 0)));
    }

    [Fact]
    public void The_ranks_build_the_tree_that_all_counts_would_give_in_few_messages()
    {
        var random = new Random(3);
        for (int trial = 0; trial < TestScale.Pick(200, 10000); trial++)
        {
            long[] sizes = [.. Gathers.RandomSizes(random, max: 40).Select(size => size + 1)];
            (int root, long rule, long threshold) =
                (random.Next(sizes.Length), random.Next(2), 1L << random.Next(4, 14));
            GatherTree tree =
                Adaptive.Build(Gathers.Problem(sizes, root, Costs).With("rule", rule).With("threshold", threshold));

            (InMemoryCountExchange exchange, Schedule[] schedules) =
                Run("adaptive-distributed", sizes, root, parameters: [("rule", rule), ("threshold", threshold)]);

            ExchangeRound[] rounds = [.. exchange.Rounds.SelectMany(each => each)];
            Assert.Equal(Enumerable.Range(0, sizes.Length).Select(tree.ParentOf), schedules.Select(ParentIn));
            Assert.InRange(rounds.Count(round => round.To is not null), 1, 4 * (sizes.Length - 1));
            Assert.InRange(
                rounds.DistinctBy(round => round.Number).Count(), 1, 2 * Math.Ceiling(Math.Log2(sizes.Length)));
        }
    }

    [Theory, InlineData("adaptive-distributed"), InlineData("padded")]
    public void The_root_names_the_one_rank_whose_count_differs_or_a_range_of_several(string algorithm)
    {
        long[] listed = [4, 4, 4, 4, 4, 4, 4, 4];
        CountMismatch MismatchFor(long[] sizes) =>
            Run(algorithm, sizes, root: 0, listed).Exchange.Exchanges[0].Mismatch!;

        CountMismatch one = MismatchFor([4, 4, 4, 4, 4, 9, 4, 4]), cancelling = MismatchFor([4, 4, 4, 4, 3, 4, 5, 4]);

        Assert.Equal((5, 9, 4), (Assert.Single(one.Suspects), one.Actual, one.Expected));
        Assert.Equal([4, 5, 6, 7], cancelling.Suspects.ToArray());
    }

    /// <summary>Träff's second guideline. Building the tree is counted.</summary>
    [Fact]
    public void An_adaptive_gather_beats_a_padded_one_where_a_linear_one_does_not()
    {
        long[] sizes = [.. Enumerable.Range(0, 200).Select(rank => 1L + (rank % 7))];
        double Time(string algorithm) => Gathers.Simulate($"gatherv {algorithm}", sizes, 100, new(1000, 1, 1));

        Assert.InRange(Time("padded"), Time("adaptive-distributed"), Time("linear"));
    }

    private static int? ParentIn(Schedule schedule) =>
        schedule.Steps.SingleOrDefault(step => step.Kind == StepKind.Send)?.Peer;

    /// <summary>A gather in which only the root has a list of counts.</summary>
    private static (InMemoryCountExchange Exchange, Schedule[] Schedules) Run(
        string algorithm, long[] sizes, int root, long[]? listed = null, (string Name, long Value)[]? parameters = null)
    {
        var choice = new AlgorithmChoice(Entries.Find($"gatherv {algorithm}"));
        choice = choice with
        {
            Parameters = choice.Parameters.AddRange(
                (parameters ?? []).Select(each => KeyValuePair.Create(each.Name, each.Value))),
        };
        ScheduleRequest[] requests = [.. sizes.Select((size, rank) => new ScheduleRequest(
            choice,
            new CallShape(Collective.GatherV, sizes.Length, 0, root)
            {
                Class = CallClass.LocalCounts,
                Counts = rank == root ? new(listed ?? sizes) : new(sizes.Length, [(rank, size)]),
            },
            RankLayout.Flat(sizes.Length),
            rank))];

        var exchange = new InMemoryCountExchange(requests.Select(request => request.BeginCountExchange()!));
        return (exchange, listed is null
            ? [.. requests.Select(
                request => (request with { CountExchange = exchange.Exchanges[request.Rank] }).Build())]
            : []);
    }
}
