using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Synthesis;

namespace Tutti.Cli.Synthesis;

/// <summary>A synthesis, as JSON shows it. Times are in seconds, and size is the whole vector.</summary>
internal sealed record SynthesisReport(
    double Time,
    double LowerBound,
    string Method,
    string Name,
    string Collective,
    int Ranks,
    long Size,
    int Chunks,
    int Steps,
    SynthesisReport.BuiltInTime? BuiltIn,
    IReadOnlyDictionary<string, double> Methods,
    double SolvingTime,
    bool Interrupted)
{
    /// <summary>Where the schedule was written, if it was.</summary>
    public string? File { get; init; }

    private string Subject => $"{Collective} of {Quantity.FormatSize(Size)} on {Ranks} nodes, by {Method}";

    public static SynthesisReport Of(
        SynthesisRequest request, SynthesisResult result, TimeSpan elapsed, bool interrupted)
    {
        (CustomSchedule schedule, double seconds, string method) = result.Best;
        BuiltInTime? builtIn =
            result.BuiltIn is var (choice, time) ? new(choice.Algorithm.Name, choice.Parameters, time) : null;
        return new SynthesisReport(
            seconds, request.LowerBound, method, schedule.Name, request.Collective.Name, request.Nodes, request.Bytes,
            schedule.Chunks, schedule.Hops.Length, builtIn, result.BestOfMethod, elapsed.TotalSeconds, interrupted);
    }

    public SynthesisReport Save(CustomSchedule schedule, string path)
    {
        try
        {
            string comment = $"Synthesized for {Subject}. Predicted: {Quantity.FormatDuration(Time)}.";
            Input.Write("--out", path, ScheduleWriter.Write(schedule, comment));
            return this with { File = path };
        }
        catch (InvalidDocumentException error)
        {
            throw CommandException.Failed(error.Problems[0].Message);
        }
    }

    public void Print()
    {
        Screen.Line($"{Subject}{(Interrupted ? "; the best when interrupted" : "")}");
        Screen.Line($"time         {ProgressPrinter.FormatWithBound(Time, LowerBound)}");
        Screen.Line($"lower bound  {Quantity.FormatDuration(LowerBound)}");
        if (BuiltIn is var (algorithm, parameters, time))
        {
            string rival = Screen.Algorithm(algorithm, parameters.ToDictionary());
            string comparison = time > Time ? $"{time / Time:0.00} times as long" : "which this schedule does not beat";
            Screen.Line($"built-in     {Quantity.FormatDuration(time)} by {rival}, {comparison}");
        }

        IEnumerable<string> methods = Methods.Select(each => $"{each.Key} {Quantity.FormatDuration(each.Value)}");
        Screen.Line($"methods      {string.Join(", ", methods)}");
        Screen.Line($"schedule     {Name}: {Steps} steps, {Chunks} chunk{(Chunks == 1 ? "" : "s")} to a block, proved");
        Screen.Line(File is null
            ? "Nothing was written. To keep a schedule, give --out FILE."
            : $"Wrote {File}. Next: tutti apply schedule {File}");
    }

    internal sealed record BuiltInTime(string Algorithm, IReadOnlyDictionary<string, long> Parameters, double Time);
}
