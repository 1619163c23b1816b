using System.Text.Json;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Benchmarks;

/// <summary>Prints nccl-tests' table as the rows arrive, and writes the JSON file at the end.</summary>
internal sealed class Report(TextWriter output, BenchOptions options, IReadOnlyList<RankInfo> members)
{
    private const int JsonVersion = 1;

    private static readonly Column[] Leading =
        [new("size", "(B)", 12), new("count", "(elements)", 12), new("type", "", 8), new("redop"), new("root")];

    private static readonly Column[] StatsColumns =
        [new("i_min", "(us)", 7), new("i_max", "(us)", 7), new("i_p99", "(us)", 7), new("i_cv%", "", 7)];

    private readonly List<Row> rows = [];
    private string? algorithm;
    private double busBandwidths;
    private long measurements;

    private Column[] Timing =>
    [
        new(options.ShowsCpuTime ? "cputime" : "time", "(us)", 7), new("algbw", "(GB/s)", 6), new("busbw", "(GB/s)", 6),
        new("#wrong"), .. options.TimesEachIteration ? StatsColumns : [],
    ];

    private Column[] Columns =>
        [.. Leading, .. Timing, .. Timing, .. options.ShowsTimestamps ? [new("timestamp", "(UTC)", 19)] : (Column[])[]];

    private string Attachment => string.Join('+', members.Select(member => member.Attachment).Distinct());

    private int Agents => members.DistinctBy(member => member.Agent).Count();

    private string? Transport => options.Plan.Transport?.ToString().ToLowerInvariant();

    public void Begin()
    {
        Comment(
            $"tutti bench {options.Workload.Name}: ranks {members.Count} agents {Agents} " +
            $"attach {Attachment} transport {Transport ?? "by policy"}");
        Comment(
            $"minBytes {options.Sizes[0]} maxBytes {options.Sizes[^1]} warmup iters: {options.WarmUps} " +
            $"iters: {(object?)options.Iterations ?? "auto"} agg iters: {options.CallsPerIteration} " +
            $"batches: {options.Batches} " +
            $"validation: {options.Checks} blocking: {(int)options.Blocking} average: {(int)options.Average}");
        if (!options.Workload.HasInPlaceForm)
            Comment($"{options.Workload.Name} has no in-place form, so those columns time the same call again.");
        Comment("");
        foreach (RankInfo member in members)
            Comment($" Rank {member.Rank,2} Pid {member.Pid,6} on {member.Host} agent {member.Agent}");
        Comment("");

        static int Width(Column[] columns) => columns.Sum(column => column.Width + 2);
        string Centered(string title) => title.PadLeft((Width(Timing) + title.Length) / 2).PadRight(Width(Timing));
        Comment($"{new string(' ', Width(Leading) - 3)}{Centered("out-of-place")}{Centered("in-place")}");
        Comment(Line(Columns.Select(column => column.Title))[2..]);
        Comment(Line(Columns.Select(column => column.Unit))[2..]);
    }

    public void Add(Row row)
    {
        string? ran = row.OutOfPlace.Algorithm == row.InPlace.Algorithm
            ? row.InPlace.Algorithm
            : $"{row.OutOfPlace.Algorithm}, and in place {row.InPlace.Algorithm}";
        if (ran != algorithm)
            Comment($"algorithm: {algorithm = ran}");

        output.WriteLine(Line(
        [
            $"{row.Size}", $"{row.Count}", row.Type, row.Redop, $"{row.Root}",
            .. Cells(row.OutOfPlace), .. Cells(row.InPlace), $"{DateTime.UtcNow:s}",
        ]));
        busBandwidths += row.OutOfPlace.BusBw + row.InPlace.BusBw;
        measurements += 2;

        // An endless run never gets to write its file.
        if (options is { JsonFile: not null, Cycles: > 0 })
            rows.Add(row);
    }

    public void End(long wrong, long peakMemory)
    {
        Comment($"Out of bounds values : {wrong} {(wrong == 0 ? "OK" : "FAILED")}");
        Comment($"Avg bus bandwidth    : {busBandwidths / measurements:0.######}");
        if (options.ShowsMemory)
            Comment($"Peak rank memory     : {Quantity.FormatSize(peakMemory)}");
        Comment("");
        if (options.JsonFile is not { } path)
            return;

        var results = new
        {
            Version = JsonVersion,
            Collective = options.Workload.Name,
            Ranks = members.Count,
            Agents,
            Attachment,
            Transport,
            options.Batches,
            IsCpuTime = options.ShowsCpuTime,
            Members = members,
            Results = rows,
            Wrong = wrong,
            AverageBusBw = busBandwidths / measurements,
            PeakRankMemory = peakMemory,
        };
        try
        {
            File.WriteAllText(path, JsonSerializer.Serialize(results, JsonOutput.Format) + "\n");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw CommandException.Failed($"The results cannot be written as JSON. {error.Message}");
        }
    }

    private static string[] Cells(Measurement half) =>
    [
        Time(half.Time), $"{half.AlgBw:F2}", $"{half.BusBw:F2}", $"{(object?)half.Wrong ?? "N/A"}",
        .. half.Spread is { } spread
            ? [Time(spread.Min), Time(spread.Max), Time(spread.P99), $"{spread.CvPercent:F2}"]
            : (string[])[],
    ];

    /// <summary>Drops decimals as a time grows, to keep the column's width.</summary>
    private static string Time(double time) =>
        time >= 10_000 ? $"{time:F0}" : time >= 100 ? $"{time:F1}" : $"{time:F2}";

    private string Line(IEnumerable<string> cells) =>
        string.Join("  ", Columns.Zip(cells, (column, cell) => cell.PadLeft(column.Width)));

    private void Comment(string text) => output.WriteLine($"# {text}".TrimEnd());

    private sealed record Column(string Title, string Unit = "", int Width = 6);
}
