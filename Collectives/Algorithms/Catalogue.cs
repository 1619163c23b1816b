using System.Collections.Immutable;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;

namespace Tutti.Collectives.Algorithms;

/// <summary>Every algorithm that agents can run.</summary>
internal static class Catalogue
{
    public static ImmutableArray<Algorithm> All { get; } =
    [
        new(Collective.AllGather, "ring", (team, work) => Ring.AllGather(team, work.Blocks)),
        new(Collective.AllReduce, "ring", (team, work) =>
        {
            Region[] blocks = work.Vector.Split(team.Size);
            team.ReverseReducing(forward => Ring.AllGather(forward, blocks));
            Ring.AllGather(team, blocks);
        }),
    ];

    /// <summary>Finds an algorithm by its name or an alias.</summary>
    public static Algorithm? Find(Collective collective, string name) =>
        All.FirstOrDefault(algorithm => algorithm.Collective == collective && algorithm.Name == name);
}
