using System.Diagnostics;
using Spectre.Console;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Policies;
using Tutti.Collectives.Text;
using Tutti.Collectives.Tuning;
using Rule = Tutti.Collectives.Policies.Rule;

namespace Tutti.Cli.Tuning;

/// <summary>Holds a tournament for each rank count, collective and size, and makes a policy of the results.</summary>
internal sealed class Tuner(Site site, Func<Rig> newRig)
{
    public required IReadOnlyList<Collective> Collectives { get; init; }

    public required IReadOnlyList<int> Ranks { get; init; }

    public required IReadOnlyList<long> Sizes { get; init; }

    public required IReadOnlyList<string> Communicators { get; init; }

    public List<Timing> Timings { get; } = [];

    /// <summary>Shows a progress bar on a terminal, and a line for each size elsewhere.</summary>
    public async Task MeasureAsync()
    {
        int total = Ranks.Count * Collectives.Sum(collective => SizesOf(collective).Count), begun = 0;
        if (Console.IsErrorRedirected)
        {
            await MeasureAsync(stage => Console.Error.WriteLine($"[{++begun}/{total}] {stage}"));
            return;
        }

        await AnsiConsole.Create(new() { Out = new AnsiConsoleOutput(Console.Error) }).Progress().AutoClear(true)
            .Columns(
                new ProgressBarColumn(), new PercentageColumn(), new ElapsedTimeColumn(), new TaskDescriptionColumn())
            .StartAsync(progress =>
            {
                ProgressTask bar = progress.AddTask("joining", maxValue: total);
                return MeasureAsync(stage => (bar.Description, bar.Value) = (stage, begun++));
            });
    }

    /// <summary>The policy in force, with new rules. Coarser rules are taken if finer ones would be too many.</summary>
    public Policy Decide()
    {
        (Forecast Forecast, Interval Band, Course Course)[] cases =
        [
            .. from timings in Timings.GroupBy(timing => timing.Course.Collective)
               let forecast = new Forecast([.. timings])
               from band in TunedRules.Bands(Ranks)
               select (forecast, band, site.CourseOf(timings.Key, TunedRules.Typical(band))),
        ];
        foreach (double tolerance in (double[])[1.03, 1.1, 1.3, 2])
        {
            Rule[] rules = [.. cases.SelectMany(each => TunedRules.For(
                    each.Forecast, each.Course, each.Band,
                    new(SizesOf(each.Course.Collective)[0], SizesOf(each.Course.Collective)[^1]), tolerance))
                .Select(rule => rule with { Communicators = Communicators })];
            if (TunedRules.Merge(site.Policy, rules) is { Rules.Length: <= PolicyFile.MaxRules } policy)
                return policy;
        }

        throw CommandException.Failed(
            $"The policy would have over {PolicyFile.MaxRules} rules. Tune fewer collectives or rank counts.");
    }

    private IReadOnlyList<long> SizesOf(Collective collective) => collective == Collective.Barrier ? [0] : Sizes;

    private async Task MeasureAsync(Action<string> begin)
    {
        foreach (int ranks in Ranks)
        {
            await using Rig rig = newRig();
            await rig.JoinAsync(site.Place(ranks), Sizes[^1]);
            foreach (Collective collective in Collectives)
            {
                Course course = site.CourseOf(collective, ranks);
                if (collective == Collectives[0])
                    await WarmUpAsync(rig, course);
                var tournament = new Tournament(course, rig.TimeAsync);
                foreach (long bytes in SizesOf(collective))
                {
                    begin($"{collective.Name} of {Quantity.FormatSize(bytes)} on {ranks} ranks");
                    Timings.AddRange(await tournament.RunAsync(bytes));
                }
            }
        }
    }

    /// <summary>New agents are slow until their code is optimized. The largest call also touches every page.</summary>
    private async Task WarmUpAsync(Rig rig, Course course)
    {
        long[] sizes = [Sizes[0], Math.Min(Sizes[^1], 4 * Predictor.EagerBytes)];
        AlgorithmChoice choice = course.Entrants(Sizes[^1])[0];
        await rig.TimeAsync(choice, Sizes[^1]);
        var clock = Stopwatch.StartNew();
        for (int turn = 0; clock.Elapsed.TotalSeconds < Math.Min(2 * course.Ranks, 10); turn++)
            await rig.TimeAsync(choice, sizes[turn % 2]);
    }
}
