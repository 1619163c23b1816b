using System.Collections.Immutable;
using Tutti.Agent.Calls;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Draws plans from the whole catalogue.</summary>
internal static class Plans
{
    private static readonly ILookup<Collective, Algorithm> Algorithms = Catalogue.All.ToLookup(each => each.Collective);

    public static Revision Draw(Random random, long revision, int ranks, string? preferred)
    {
        int[] order = [.. Enumerable.Range(0, ranks)];
        random.Shuffle(order);
        int groups = random.Next(1, 4);
        var layout = new RankLayout([.. order], [.. order.Select(_ => random.Next(groups))]);
        List<PlanRow> rows = [];
        foreach (IGrouping<Collective, Algorithm> all in Algorithms)
        {
            Algorithm[] able = [.. all.Where(each => each.Refusal(layout) is null)];
            if (Array.Find(able, each => each.Name == preferred) is { } wanted)
                able = [wanted];

            // Two rows, so that calls which differ in size can differ in algorithm too.
            rows.Add(new PlanRow(Choose(random, able), CallClass.General, random.Next(2000), ""));
            rows.Add(new PlanRow(Choose(random, able), CallClass.General, long.MaxValue, ""));
            if (able.Where(each => each.ServesLocalCounts).ToArray() is { Length: > 0 } local)
                rows.Add(new PlanRow(Choose(random, local), CallClass.LocalCounts, long.MaxValue, ""));
        }

        return new Revision(new Plan(revision, layout, [.. rows]), random.Pick(V1.Transport.Grpc, V1.Transport.Direct));
    }

    private static AlgorithmChoice Choose(Random random, Algorithm[] able)
    {
        Algorithm algorithm = random.Pick(able);
        return new AlgorithmChoice(algorithm)
        {
            SegmentBytes = random.Pick(1024, 1500, 8192, AlgorithmChoice.DefaultSegmentBytes),
            Parameters = algorithm.Parameters.Where(_ => random.OneIn(2))
                .ToImmutableSortedDictionary(
                    each => each.Name, each => Math.Min(each.Minimum + random.Next(4), each.Maximum)),
        };
    }
}
