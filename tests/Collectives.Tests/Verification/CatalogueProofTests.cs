using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Tests.Algorithms;
using Tutti.Collectives.Verification;

namespace Tutti.Collectives.Tests.Verification;

public sealed class CatalogueProofTests
{
    [Theory, MemberData(nameof(Entries.All), MemberType = typeof(Entries))]
    public void Every_algorithm_is_right_for_1_to_33_ranks_and_every_root(string entry)
    {
        Algorithm algorithm = Entries.Find(entry);

        Proof[] proofs = [.. Enumerable.Range(1, 33).AsParallel().Select(ranks => Proof.Of(algorithm, [ranks]))];

        Assert.All(proofs, proof => Assert.True(proof.Failure is null, proof.Failure));
        Assert.All(proofs, proof => Assert.NotEqual(0, proof.Calls));
    }

    [Theory, InlineData(3), InlineData(33)]
    public void The_calls_cover_every_root_and_every_way_to_run_a_schedule(int ranks)
    {
        ScheduleRequest[] calls =
            [.. Scenarios.For(Entries.Find("reduce chain"), ranks).Select(call => call.Requests[0])];

        Assert.Equal(Enumerable.Range(0, ranks), calls.Select(call => call.Shape.Root).Distinct().Order());
        Assert.Equal(3, calls.DistinctBy(call => call.Conversion).Count());
        Assert.Equal(2, calls.DistinctBy(call => call.InPlace).Count());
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
