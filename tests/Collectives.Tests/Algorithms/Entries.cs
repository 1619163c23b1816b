using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Names catalogue entries as "collective algorithm", which reads well in a test's name.</summary>
internal static class Entries
{
    public static TheoryData<string> All => [.. Catalogue.All.Select(NameOf)];

    public static Algorithm Find(string entry) => Catalogue.All.Single(algorithm => NameOf(algorithm) == entry);

    /// <summary>Rank 0's request for a call whose whole vector has so many elements.</summary>
    public static ScheduleRequest Request(string entry, RankLayout layout, long wholeCount, int root = 0)
    {
        Algorithm algorithm = Find(entry);
        int ranks = layout.Order.Length;
        long count = algorithm.Collective.HasBlocks ? wholeCount / ranks : wholeCount;
        var shape = new CallShape(algorithm.Collective, ranks, count, root);
        return new ScheduleRequest(new AlgorithmChoice(algorithm), shape, layout, 0);
    }

    public static Schedule[] BuildAll(this ScheduleRequest request) =>
        [.. Enumerable.Range(0, request.Shape.Ranks).Select(rank => (request with { Rank = rank }).Build())];

    /// <summary>Equal groups whose members are spread round the ranks, which are left in rank order.</summary>
    public static RankLayout Interleaved(int ranks, int groups) =>
        RankLayout.Flat(ranks) with { Groups = [.. Enumerable.Range(0, ranks).Select(rank => rank % groups)] };

    private static string NameOf(Algorithm algorithm) => $"{algorithm.Collective.Name} {algorithm.Name}";
}
