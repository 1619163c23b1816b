using System.Collections.Immutable;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Planning.Simulation;
using Tutti.Planning.Verification;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Names catalogue entries as "collective algorithm", which reads well in a test's name.</summary>
internal static class Entries
{
    private static readonly Dictionary<string, Algorithm> ByName = Catalogue.All.ToDictionary(NameOf);

    public static TheoryData<string> All => [.. Catalogue.All.Select(NameOf)];

    public static Algorithm Find(string entry) => ByName[entry];

    /// <summary>Rank 0's request for a call whose whole vector has so many elements.</summary>
    public static ScheduleRequest Request(string entry, RankLayout layout, long wholeCount, int root = 0)
    {
        Algorithm algorithm = Find(entry);
        int ranks = layout.Order.Length;
        long count = algorithm.Collective.HasBlocks ? wholeCount / ranks : wholeCount;
        var shape = new CallShape(algorithm.Collective, ranks, count, root);
        return new ScheduleRequest(new AlgorithmChoice(algorithm), shape, layout, 0);
    }

    /// <summary>Rank 0's request with parameters, for ranks in one group.</summary>
    public static ScheduleRequest Call(string entry, int ranks, long wholeCount, params (string, long)[] settings) =>
        Request(entry, RankLayout.Flat(ranks), wholeCount).With(settings);

    public static ScheduleRequest With(this ScheduleRequest request, params (string Name, long Value)[] settings)
    {
        Assert.All(settings, each => Assert.Null(request.Choice.Algorithm.CheckParameter(each.Name, each.Value)));
        var parameters = settings.ToImmutableSortedDictionary(each => each.Name, each => each.Value);
        return request with { Choice = request.Choice with { Parameters = parameters } };
    }

    /// <summary>The time that <c>tutti simulate</c> gives.</summary>
    public static double TimeIn(this ScheduleRequest request, CostModel model, long segment = long.MaxValue) =>
        new SimulatedCall(model.Calibrate(request.Choice, request.Shape.WholeCount), request.Shape, request.Layout)
            .Time(model, segment);

    public static void AssertProved(this ScheduleRequest request) =>
        Assert.Null(Verifier.Check(Scenario.Uniform(request)));

    public static Schedule[] BuildAll(this ScheduleRequest request) =>
        [.. Enumerable.Range(0, request.Shape.Ranks).Select(rank => (request with { Rank = rank }).Build())];

    /// <summary>Equal groups whose members are spread round the ranks, which are left in rank order.</summary>
    public static RankLayout Interleaved(int ranks, int groups) =>
        RankLayout.Flat(ranks) with { Groups = [.. Enumerable.Range(0, ranks).Select(rank => rank % groups)] };

    private static string NameOf(Algorithm algorithm) => $"{algorithm.Collective.Name} {algorithm.Name}";
}
