using System.Text.Json;
using System.Text.Json.Nodes;
using Tutti.Cli.Shell;
using Tutti.Simulation.Protocols;

namespace Tutti.Cli.Simulation.Protocols;

/// <summary>The metrics of a protocol's runs, with percentiles. In JSON, infinite values are null.</summary>
internal sealed class RunStatistics
{
    private static readonly (string Key, string Title, double Share)[] Percentiles =
    [
        ("min", "MIN", 0), ("p50", "50%", 0.5), ("p90", "90%", 0.9), ("p99", "99%", 0.99), ("p999", "99.9%", 0.999),
        ("max", "MAX", 1),
    ];

    private readonly (string Name, double[] Values)[] rows;

    /// <summary>There must be at least one run. The step is a time, and the bytes are those of a payload.</summary>
    public RunStatistics(RunMetrics[] runs, double step, long bytes)
    {
        // Times are multiplied as decimals, so that 45 steps of 2e-6 do not print as 8.999999999999999e-5.
        double? Time(long? steps) => step is > 1e-12 and < 1e9 ? (double?)(steps * (decimal)step) : steps * step;

        (string Name, Func<RunMetrics, double?> Read)[] all =
        [
            ("time", run => Time(run.Time)),
            ("latency", run => Time(run.Latency)),
            ("correctionTime", run => Time(run.Correction)),
            ("rounds", run => run.Rounds),
            ("roundsNeeded", run => run.RoundsNeeded),
            ("messages", run => run.Messages),
            ("bytes", run => (double)run.Payloads * bytes),
            ("gap", run => run.Gap),
            ("error", run => run.Error),
            ("missed", run => run.Missed),
            ("failed", run => run.Failed),
            ("wrong", run => run.Wrong),
        ];
        rows =
        [
            .. all.Where(each => each.Read(runs[0]) is not null)
                .Select(each => (each.Name, Array.ConvertAll(runs, run => each.Read(run)!.Value))),
        ];
    }

    /// <summary>Writes the medians, a description's fields, all percentiles and, if asked, all values.</summary>
    public JsonObject ToJson(object description, bool withEachRun)
    {
        JsonObject Map(Func<double[], JsonNode?> node) =>
            [.. rows.Select(row => KeyValuePair.Create(row.Name, node(row.Values)))];

        JsonObject json = Map(values => Number(Experiment.Percentile(values, 0.5)));
        foreach ((string key, JsonNode? value) in
            JsonSerializer.SerializeToNode(description, JsonSerializerOptions.Web)!.AsObject())
        {
            json[key] = value?.DeepClone();
        }

        json["percentiles"] = Map(values => new JsonObject(
            Percentiles.Select(each => KeyValuePair.Create(each.Key, Number(Experiment.Percentile(values, each.Share))))
                .Append(KeyValuePair.Create("mean", Number(values.Average())))));
        if (withEachRun)
            json["eachRun"] = Map(values => new JsonArray([.. values.Select(Number)]));
        return json;
    }

    public void Print()
    {
        if (rows[0].Values.Length == 1)
        {
            foreach ((string name, double[] values) in rows)
                Screen.Line($"{name,-16}{Text(values[0])}");
            return;
        }

        Screen.Table(["", .. Percentiles.Select(each => each.Title), "MEAN"], rows.Select(row => (string[])
        [
            row.Name, .. Percentiles.Select(each => Text(Experiment.Percentile(row.Values, each.Share))),
            Text(row.Values.Average()),
        ]));
    }

    private static JsonNode? Number(double value) => double.IsFinite(value) ? JsonValue.Create(value) : null;

    private static string Text(double value) =>
        !double.IsFinite(value) ? "inf" : value is >= 1 and < 1e15 ? $"{value:0.##}" : $"{value:g3}";
}
