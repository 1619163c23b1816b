namespace Tutti.Collectives.Algorithms.Grids;

/// <summary>An alltoall between neighbours: along each dimension, bundles go round a ring and shrink.</summary>
/// <remarks>With sides d the cost is Σ(d-1)·(α + n/2·β). A ring has one side; a hypercube's sides are 2.</remarks>
internal static class GridExchange
{
    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("grid", "Bundles go round the rings of a grid, one dimension at a time; for meshes and tori.")
        {
            Aliases = ["torus", "mesh-2d"],
            Parameters = [Axis.Columns, Axis.Dimensions],
            Variants = ranks => Axis.ProperRows(ranks)
                .Select(columns => new Variant(CostOf(Axis.Of(ranks, 2, columns)), (Axis.Columns, columns))),
        }.For(Collective.AllToAll, (team, work) => Exchange(team, work, Axis.Of(team, work))),
        Fixed(new("ring", "Bundles go round one ring; for networks with links between neighbours only."), 1),
        Fixed(
            new("hypercube", "A grid with as many dimensions as the rank count has prime factors; for tiny blocks."),
            Axis.MaxDimensions),
    ];

    private static Algorithm Fixed(Family family, int dimensions) => family
        .WithCost(ranks => CostOf(Axis.Of(ranks, dimensions)))
        .For(Collective.AllToAll, (team, work) => Exchange(team, work, Axis.Of(team.Size, dimensions)));

    private static Cost CostOf(Axis[] axes)
    {
        int rounds = axes.Sum(axis => axis.Length - 1);
        return new Cost(rounds, rounds / 2.0);
    }

    // A slot's coordinates are its block's source along the axes that are done, and its destination along the rest.
    private static void Exchange(Team team, Workspace work, Axis[] axes)
    {
        Region[] held = [.. work.Outgoing];
        Region[] spare = Array.ConvertAll(held, block => team.Scratch(block.Count));
        Region[] transit = [team.Scratch(work.Vector.Count), team.Scratch(work.Vector.Count)];
        foreach ((int done, Axis axis) in axes.Index())
        {
            Team line = axis.LineThrough(team);
            ILookup<int, int> slots = Enumerable.Range(0, team.Size).ToLookup(axis.CoordinateOf);
            Region Bundle(int distance) => Region.Concat(slots[line.Ahead(distance)].Select(slot => held[slot]));

            // A slot is filled while its previous block is sent, so two buffers alternate, ending with the result.
            bool EndsInResult(int slot) =>
                axes.Skip(done + 1).Count(later => later.CoordinateOf(slot) != later.CoordinateOf(team.Rank)) % 2 == 0;

            Region passing = Region.Concat(Enumerable.Range(1, line.Size - 1).Select(Bundle));
            for (int hop = 1; hop < line.Size; hop++)
            {
                line.Send(line.Ahead(1), passing);
                foreach (int slot in slots[line.Ahead(-hop)])
                    held[slot] = EndsInResult(slot) ? work.Blocks[slot] : spare[slot];
                Region kept = Bundle(-hop);
                passing = transit[hop % 2].Slice(0, passing.Count - kept.Count);
                line.Receive(line.Ahead(-1), Region.Concat(kept, passing));
            }
        }

        team.Copy(held[team.Rank], work.Blocks[team.Rank]);
    }
}
