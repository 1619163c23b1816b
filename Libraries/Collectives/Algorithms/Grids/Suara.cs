using Tutti.Collectives.Algorithms.Flat;
using Tutti.Collectives.Algorithms.Rooted;

namespace Tutti.Collectives.Algorithms.Grids;

/// <summary>SUARA: one allreduce of the whole vector along the rows of a grid, and one along the columns.</summary>
/// <remarks>
/// It costs the sum of its stages. Two rings beat one exactly when n &lt; 2αp/(2β + γ), and cost up to twice as much
/// for large vectors. The selection tries every length of row, a single row too, with every pair of algorithms.
/// </remarks>
internal static class Suara
{
    // Parameters refer to the stages by number, counted from 1, so add new ones only at the end.
    private static readonly Stage[] Stages =
    [
        new("ring", (team, work) => Ring.AllReduce(team, work.Vector), ranks =>
            Cost.OfBlocks(ranks, ranks - 1).BothWays()),
        new(
            "recursive-doubling",
            (team, work) => RecursiveDoubling.AllReduce(team, work.Vector, work.InputIsApart),
            ranks => Folded(ranks, core => Cost.OfVectors(Cost.Log(core)).Reducing())),
        new("halving-doubling", (team, work) => HalvingDoubling.AllReduce(team, work.Vector), ranks =>
            Folded(ranks, core => Cost.OfBlocks(core, Cost.Log(core)).BothWays())),
        new("binomial-tree", (team, work) => KnomialTree.AllReduce(team, work.Vector), ranks =>
            Cost.OfVectors(Cost.Log(ranks)).BothWays()),
        new("linear", (team, work) => Linear.AllReduce(team, work.Vector), Linear.AllReduceCost),
    ];

    private static readonly string Menu = string.Join(", ", Stages.Select((each, index) => $"{index + 1} {each.Name}"));
    private static readonly Parameter Row = new("row", $"The algorithm in a row: {Menu}.", 1, 1, Stages.Length);

    private static readonly Parameter Column =
        new("column", "The algorithm along the other dimensions, numbered as for row.", 1, 1, Stages.Length);

    public static IEnumerable<Algorithm> Entries =>
    [
        new Family("grid", "An allreduce of the whole vector in each row, then in each column; for medium vectors.")
        {
            Aliases = ["suara"],
            Parameters = [Axis.Columns, Row, Column, Axis.Dimensions],
            Variants = ranks => Grids(ranks, Axis.ProperRows(ranks)),
        }.For(Collective.AllReduce, AllReduce),
        new Family("grid-select", "The grid, or single row, and its two algorithms, that are predicted to be fastest.")
        {
            Parameters = [Axis.Columns, Row, Column, .. AlphaBetaCosts.Parameters],
            Variants = ranks => Grids(ranks, Axis.ProperRows(ranks).Prepend(ranks)),
        }.For(Collective.AllReduce, (team, work) => AllReduce(team, Selected(team.Size, work))) with
        {
            // By default, the planner makes the same selection among the plain algorithms and the variants of grid.
            MaxRanksByDefault = 0,
        },
    ];

    /// <summary>The cheapest grid among those that agree with the parameters that are set.</summary>
    private static Workspace Selected(int ranks, Workspace work)
    {
        bool Agrees(Variant variant, Parameter stage) =>
            !work.Parameters.TryGetValue(stage.Name, out long set) || variant.Parameters[stage.Name] == set;

        IEnumerable<int> rows = work.ValueOf(Axis.Columns) is > 0 and var columns && ranks > 1
            ? [Axis.Of(ranks, 2, columns)[0].Length]
            : Axis.ProperRows(ranks).Prepend(ranks);
        (AlphaBetaCosts costs, long bytes) = (work.Costs, work.Vector.Count * work.ElementBytes);
        Variant cheapest = Grids(ranks, rows).Where(variant => Agrees(variant, Row) && Agrees(variant, Column))
            .MinBy(variant => variant.Cost.At(costs, bytes))!;
        return work with { Parameters = cheapest.Parameters };
    }

    private static IEnumerable<Variant> Grids(int ranks, IEnumerable<int> rowLengths) =>
        from columns in rowLengths
        from row in Enumerable.Range(1, Stages.Length)
        from column in Enumerable.Range(1, Stages.Length)
        select new Variant(
            Stages[row - 1].CostOf(columns) + Stages[column - 1].CostOf(ranks / columns),
            (Axis.Columns, columns), (Row, row), (Column, column));

    private static void AllReduce(Team team, Workspace work)
    {
        // A stage that began early would take the ports from the previous stage's messages, which others await.
        foreach ((int index, Axis axis) in Axis.Of(team, work).Index())
        {
            Team line = axis.LineThrough(index == 0 ? team : team.NextStage());
            Stages[work.ValueOf(index == 0 ? Row : Column) - 1]
                .Run(line, work with { InputIsApart = work.InputIsApart && index == 0 });
        }
    }

    private static Cost Folded(int ranks, Func<int, Cost> core) =>
        int.IsPow2(ranks) ? core(ranks) : core(1 << int.Log2(ranks)) + Cost.OfVectors(1).BothWays();

    private sealed record Stage(string Name, Action<Team, Workspace> Run, Func<int, Cost> CostOf);
}
