using Tutti.Collectives.Algorithms.Flat;

namespace Tutti.Collectives.Algorithms.Grids;

/// <summary>Rings along each dimension of a grid in turn, each on the data that the last has gathered.</summary>
/// <remarks>
/// With sides d, allgather and reduce-scatter cost Σ(d-1)·α + n(p-1)/p·β, and allreduce twice that. The rows, whose
/// ranks are nearest, carry the most.
/// </remarks>
internal static class Torus
{
    public static IEnumerable<Algorithm> Entries =>
        new Family("grid", "Rings along each dimension of a grid, with a ring's traffic; for meshes and tori.")
        {
            Aliases = ["torus", "mesh-2d"],
            Parameters = [Axis.Columns, Axis.Dimensions],
            Variants = ranks => Axis.ProperRows(ranks).Select(columns =>
                new Variant(Cost.OfBlocks(ranks, columns + (ranks / columns) - 2), (Axis.Columns, columns))),
        }.FromAllGather(AllGather).Select(entry =>
            entry.Collective == Collective.AllReduce ? entry with { Name = "torus", Aliases = ["mesh-2d"] } : entry);

    private static void AllGather(Team team, Workspace work)
    {
        foreach (Axis axis in Axis.Of(team, work).Reverse())
        {
            int period = axis.Stride * axis.Length;
            Region HeldAt(int place) => Region.Concat(Enumerable.Range(0, team.Size / period)
                .Select(index => work.Blocks[(index * period) + (place * axis.Stride) + (team.Rank % axis.Stride)]));

            Ring.AllGather(axis.LineThrough(team), [.. Enumerable.Range(0, axis.Length).Select(HeldAt)]);
        }
    }
}
