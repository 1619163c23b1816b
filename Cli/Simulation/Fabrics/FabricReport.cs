using System.Globalization;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Simulation.Fabrics;

namespace Tutti.Cli.Simulation.Fabrics;

/// <summary>The runs of one algorithm, as JSON shows them. Counts are means, except for the two peaks.</summary>
internal sealed class FabricReport(string algorithm, FabricScenario scenario, FabricOutcome[] runs)
{
    public double Time => Times.Average();

    public int Rounds => runs.Max(run => run.Rounds);

    public long Messages => Mean(run => run.Messages);

    public long Bytes => Mean(run => run.Bytes);

    public string Collective => scenario.Collective.Name;

    public string Algorithm => algorithm;

    public Dictionary<string, double> Parameters => FabricSettings.Of(scenario);

    public int Ranks => scenario.Ranks;

    public long Size => scenario.Bytes;

    public int? Root => scenario.Collective.HasRoot ? scenario.Root : null;

    public string Model { get; } = "fat-tree";

    public int Seed => scenario.Seed;

    public double[] Times => Array.ConvertAll(runs, run => run.Time);

    public long RankBytes => runs.Max(run => run.RankBytes);

    public int PeakBlocks => runs.Max(run => run.PeakBlocks);

    public long Stragglers => Mean(run => run.Stragglers);

    public long Collisions => Mean(run => run.Collisions);

    public static void Print(FabricScenario scenario, IEnumerable<FabricReport> reports)
    {
        FatTree tree = scenario.Fabric;
        string aggregators = scenario.Processes?.Count switch
        {
            null => "the switches",
            1 => "1 process",
            var count => $"{count} processes",
        };
        Console.WriteLine(
            $"{scenario.Collective.Name} of {Quantity.FormatSize(scenario.Bytes)} on {scenario.Ranks} ranks, " +
            $"fat tree {tree.Leaves},{tree.HostsPerLeaf},{tree.Spines} at {Quantity.FormatRate(tree.Bandwidth)}\n" +
            $"{scenario.BackgroundHosts} background hosts, aggregation in {aggregators}");

        string[][] rows =
        [
            ["algorithm", "time", "goodput", "rank sends", "messages", "peak blocks", "stragglers", "collisions"],
            .. reports.Select(report => report.Cells()),
        ];
        int[] widths = [.. rows[0].Select((_, column) => rows.Max(row => row[column].Length))];
        foreach (string[] row in rows)
            Console.WriteLine(string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
    }

    private string[] Cells() =>
    [
        Algorithm, Quantity.FormatDuration(Time), Time > 0 && Size > 0 ? Quantity.FormatRate(Size / Time) : "-",
        Quantity.FormatSize(RankBytes),
        .. new[] { Messages, PeakBlocks, Stragglers, Collisions }.Select(n => n.ToString(CultureInfo.InvariantCulture)),
    ];

    private long Mean(Func<FabricOutcome, long> count) => (long)Math.Round(runs.Average(count));
}
