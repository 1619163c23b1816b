using System.Collections.Immutable;

namespace Tutti.Collectives.Planning;

/// <summary>Reads how a plan arranges its ranks. It checks nothing.</summary>
internal static class PlanLayout
{
    public static RankLayout Read(V1.Plan plan) => new(Signed(plan.Order), Signed(plan.Groups))
    {
        Reach = plan.Reach is { } reach
            ? new(reach.Cliques.Select(clique => Signed(clique.Ranks)), reach.NeedsRelays)
            : null,
    };

    private static ImmutableArray<int> Signed(IEnumerable<uint> numbers) => [.. numbers.Select(each => (int)each)];
}
