using System.Diagnostics;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;
using Tutti.Planning.Search;
using Tutti.Synthesis;

namespace Tutti.Cli.Synthesis;

/// <summary>Prints the progress of a synthesis on standard error.</summary>
internal sealed class ProgressPrinter(SynthesisRequest request, Stopwatch clock) : ISynthesisObserver
{
    public static void Print(string text) => Console.Error.WriteLine(Screen.Clean(text));

    /// <summary>Formats a time such as "41.2 ms, 3.0% above the bound".</summary>
    public static string FormatWithBound(double seconds, double bound) => Quantity.FormatDuration(seconds)
        + (bound > 0 ? $", {100 * Math.Max((seconds / bound) - 1, 0):0.0}% above the bound" : "");

    public void MethodStarted(string method)
    {
        if (method == Greedy.Name)
            Note("bound", $"no schedule can take less than {Quantity.FormatDuration(request.LowerBound)}");
        Note(method, "searching");
    }

    public void BestImproved(TimedSchedule best) =>
        Note(best.Method, FormatWithBound(best.Seconds, request.LowerBound));

    public void BaselineTimed(Baseline builtIn) =>
        Note("built-in", $"{builtIn.Choice.Algorithm.Name} takes {Quantity.FormatDuration(builtIn.Seconds)}");

    public void MethodFailed(string method) =>
        Note(method, "found nothing in time. Try a longer --time-limit, fewer --chunks, or a --sketch");

    private void Note(string subject, string text) =>
        Print($"{clock.Elapsed.TotalSeconds,5:0.0} s  {subject,-9} {text}");
}
