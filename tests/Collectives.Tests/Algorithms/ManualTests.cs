using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;

namespace Tutti.Collectives.Tests.Algorithms;

/// <summary>Checks the tables of docs/algorithms.md against the catalogue.</summary>
public sealed class ManualTests
{
    private static readonly Row[] Rows =
    [
        .. from line in File.ReadLines(Path.Combine(AppContext.BaseDirectory, "docs", "algorithms.md"))
           let cells = line.Split('|', StringSplitOptions.TrimEntries)
           where cells is ["", ['`', ..], _, _, _, _, _, ""]
           from collective in cells[2].Split(", ")
           select new Row(
               $"{collective.TrimEnd('†', '‡')} {cells[1].Split('`')[1]}",
               collective[^1] is '†' or '‡' ? collective[^1] : null, cells),
    ];

    [Fact]
    public void Every_row_is_in_the_catalogue() => Assert.All(Rows, row => Entries.Find(row.Entry));

    [Fact]
    public void Every_entry_has_a_row_with_its_names_parameters_limit_and_order()
    {
        foreach (Algorithm algorithm in Catalogue.All)
        {
            Row[] Of(Collective collective) =>
                Array.FindAll(Rows, row => row.Entry == $"{collective.Name} {algorithm.Name}");
            Row[] rows = Of(algorithm.Collective) is [_, ..] own ? own : Of(algorithm.Collective.Regular);
            Assert.True(rows.Length == 1, $"{algorithm.Collective.Name} {algorithm.Name} has {rows.Length} rows.");

            (string entry, char? mark, string[] cells) = rows[0];
            char? order = !algorithm.KeepsRankOrder || !algorithm.Collective.Reduces ? null
                : algorithm.OrdersOnDemand ? '‡' : '†';
            Assert.Equal((entry, order), (entry, mark));
            Assert.All(algorithm.Aliases, alias => Assert.Contains($"`{alias}`", cells[1]));
            Assert.All(algorithm.Parameters, parameter => Assert.Contains($"`{parameter.Name}`", cells[5]));
            Assert.Contains(algorithm.Limit?.Description ?? "", cells[5]);
            Assert.All([cells[3], cells[4], cells[6]], Assert.NotEmpty);
        }
    }

    private sealed record Row(string Entry, char? Mark, string[] Cells);
}
