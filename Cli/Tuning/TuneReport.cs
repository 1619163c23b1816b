using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Simulation.Tuning;

namespace Tutti.Cli.Tuning;

/// <summary>Prints what a tuning found.</summary>
internal static class TuneReport
{
    public static void Print(List<Timing> timings, string path, bool asJson)
    {
        CostFit fit = CostFit.Assumed.Refine(timings);
        if (asJson)
        {
            JsonOutput.Print(new
            {
                Policy = path,
                Fit = fit,
                Timings = timings.Select(timing => new
                {
                    Collective = timing.Workload.Collective.Name,
                    timing.Workload.Ranks,
                    Size = timing.Bytes,
                    Algorithm = timing.Choice.Algorithm.Name,
                    timing.Choice.Parameters,
                    timing.Choice.SegmentBytes,
                    timing.Seconds,
                }),
            });
            return;
        }

        Screen.Table(
            ["COLLECTIVE", "RANKS", "SIZE", "UNTUNED", "TIME", "FASTEST", "SEGMENT", "TIME", "TRIED"],
            timings.GroupBy(timing => (timing.Workload, timing.Bytes)).Select(tried => Row([.. tried])));
        Screen.Line();
        Screen.Line($"A message costs {fit.Latency:G3} times what the planner assumes, and a byte {fit.Transfer:G3}.");
        Screen.Line($"Wrote {path}. Put it in force with: tutti apply policy {path}");
    }

    private static string[] Row(Timing[] tried)
    {
        (Timing untuned, Timing best) = (tried[0], tried.MinBy(timing => timing.Seconds)!);
        return
        [
            best.Workload.Collective.Name, $"{best.Workload.Ranks}", Quantity.FormatSize(best.Bytes),
            Describe(untuned.Choice), Quantity.FormatDuration(untuned.Seconds),
            Describe(best.Choice), Quantity.FormatSize(best.Choice.SegmentBytes), Quantity.FormatDuration(best.Seconds),
            $"{tried.Length}",
        ];
    }

    private static string Describe(AlgorithmChoice choice) =>
        Screen.Algorithm(choice.Algorithm.Name, choice.Parameters);
}
