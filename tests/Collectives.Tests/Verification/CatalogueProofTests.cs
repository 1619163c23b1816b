using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Tests.Algorithms;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Verification;

public sealed class CatalogueProofTests
{
    /// <summary>The full suite tries every pair of a root and a kind of call, on up to this many ranks.</summary>
    private static readonly int FewRanks = TestScale.Pick(8, 16);

    [Theory, MemberData(nameof(Entries.All), MemberType = typeof(Entries))]
    public void Every_algorithm_is_right_on_few_ranks_with_every_root_and_kind_of_call(string entry) => AssertProved(
        Enumerable.Range(1, FewRanks).SelectMany(ranks => Scenarios.For(Entries.Find(entry), ranks, TestScale.Full)));

    [Trait("Speed", "Slow")]
    [Theory, MemberData(nameof(Entries.All), MemberType = typeof(Entries))]
    public void Every_algorithm_is_right_on_up_to_64_ranks_and_some_more(string entry)
    {
        Algorithm algorithm = Entries.Find(entry);
        int[] rankCounts = [.. Enumerable.Range(1, 64).Concat([65, 72, 96])
            .Where(ranks => algorithm.Limit?.Admits(ranks) != false)];

        // Roots are drawn. The full suite tries all seven kinds of call on each count. Otherwise each algorithm gets
        // the powers of two and a third of the other counts, and the kinds of call take turns.
        var random = new Random(entry.Sum(letter => letter));
        int first = random.Next(1000);

        Assert.InRange(rankCounts.Length, 64, 67);
        AssertProved(
            from ranks in rankCounts.Skip(FewRanks)
            where TestScale.Full || int.IsPow2(ranks) || (ranks + first) % 3 == 0
            from number in Enumerable.Range(first, TestScale.Pick(1, 7))
            select Scenarios.Numbered(algorithm, ranks, algorithm.Collective.HasRoot ? random.Next(ranks) : 0, number));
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

    private static void AssertProved(IEnumerable<Scenario> calls)
    {
        string?[] violations = [.. calls.Reverse().AsParallel()
            .Select(
                call => Verifier.Check(call) is { } found ? $"{found.Message} The call: {call.Description}." : null)];

        Assert.NotEmpty(violations);
        Assert.Empty(violations.OfType<string>());
    }
}
