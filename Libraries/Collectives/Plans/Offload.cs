using Tutti.Collectives.Text;

namespace Tutti.Collectives.Plans;

/// <summary>The algorithms that run on aggregators. They have no schedule, so they are not in the catalogue.</summary>
internal enum Offload
{
    None,
    AggregationTree,
    DynamicTree,
}

internal static class Offloads
{
    /// <summary>This name means both algorithms in a rule that forbids, and the first in one that forces.</summary>
    private const string FamilyName = "aggregation";

    public static IReadOnlyList<Offload> All { get; } = [Offload.AggregationTree, Offload.DynamicTree];

    public static IReadOnlyList<Collective> Served { get; } =
        [Collective.AllReduce, Collective.Reduce, Collective.Broadcast, Collective.Barrier];

    extension(Offload offload)
    {
        public string Name => offload == Offload.DynamicTree ? "dynamic-tree" : "aggregation-tree";

        public string Summary => offload == Offload.DynamicTree
            ? "Each block goes to the least busy aggregator; for uneven load. Floats meet in the order of arrival."
            : "Aggregators reduce along fixed trees, so each agent sends and receives the vector once.";

        public bool HasName(string name) => Names.Match(offload.Name, name) || Names.Match(FamilyName, name);
    }

    public static bool IsName(string? name) => Find(Collective.AllReduce, name) != Offload.None;

    public static IReadOnlyList<Offload> For(Collective collective) => Served.Contains(collective) ? All : [];

    /// <summary>Returns <see cref="Offload.None"/> if the collective has no offload of that name.</summary>
    public static Offload Find(Collective collective, string? name) =>
        For(collective).FirstOrDefault(offload => name is not null && offload.HasName(name));
}
