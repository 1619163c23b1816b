using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Tests.Algorithms;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Verification;

public sealed class CatalogueProofTests
{
    [Theory, MemberData(nameof(Entries.All), MemberType = typeof(Entries))]
    public void Every_algorithm_is_right_for_1_to_64_ranks_and_some_more(string entry)
    {
        Algorithm algorithm = Entries.Find(entry);
        int[] rankCounts = [.. Enumerable.Range(1, 64).Concat([65, 72, 96])
            .Where(ranks => algorithm.Limit?.Admits(ranks) != false)];

        // Few ranks get every root and kind of call. Beyond them, the kinds take turns and the roots are drawn.
        var random = new Random(entry.Sum(letter => letter));
        int number = random.Next(1000);
        Scenario[] calls = [.. rankCounts.SelectMany(ranks => ranks <= 8
            ? Scenarios.For(algorithm, ranks)
            : [Scenarios.Numbered(algorithm, ranks, algorithm.Collective.HasRoot ? random.Next(ranks) : 0, number)])];

        Assert.InRange(rankCounts.Length, 64, 67);
        Assert.Empty(calls.Reverse().AsParallel()
            .Select(call => Verifier.Check(call) is { } violation ? $"{violation.Message} The call: {call.Description}." : null)
            .OfType<string>().ToArray());
    }

    [Theory, InlineData(3), InlineData(33)]
    public void The_calls_cover_every_root_and_every_way_to_run_a_schedule(int ranks)
    {
        ScheduleRequest[] calls =
            [.. Scenarios.For(Entries.Find("reduce chain"), ranks).Select(call => call.Requests[0])];

        Assert.Equal(Enumerable.Range(0, ranks), calls.Select(call => call.Shape.Root).Distinct().Order());
        Assert.Equal(3, calls.DistinctBy(call => call.Conversion).Count());
        Assert.Equal(2, calls.DistinctBy(call => call.InPlace).Count());
        Assert.Equal(2, calls.DistinctBy(call => call.InRankOrder).Count());
        Assert.Contains(calls, call => call.PassCount < call.Shape.WholeCount);
        Assert.Contains(calls, call => call.Shape.Count < ranks);
        Assert.Contains(calls, call => !call.Layout.Order.SequenceEqual(call.Layout.Order.Order()));
        Assert.Contains(calls, call => call.Layout.Groups.Distinct().Count() > 1);
    }

    [Fact]
    public void Algorithms_that_serve_local_counts_are_proved_with_them()
    {
        Assert.All(Catalogue.All.Where(algorithm => algorithm.ServesLocalCounts), algorithm => Assert.Contains(
            Scenarios.For(algorithm, 9), call => call.Requests[0].Shape.Class == CallClass.LocalCounts));
    }
}
