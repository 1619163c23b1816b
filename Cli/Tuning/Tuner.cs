using System.Diagnostics;
using Spectre.Console;
using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Collectives.Text;
using Tutti.Planning.Policies;
using Tutti.Simulation.Tuning;
using Rule = Tutti.Planning.Policies.Rule;

namespace Tutti.Cli.Tuning;

/// <summary>Times algorithms for each rank count, collective and size, and makes a policy of the results.</summary>
internal sealed class Tuner(ClusterSnapshot cluster, Func<BenchmarkDriver> newDriver)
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

    /// <summary>Returns the policy with new rules, which are coarser if finer ones would be too many.</summary>
    public Policy Decide()
    {
        (FittedModel Model, Interval Band, Workload Workload)[] cases =
        [
            .. from timings in Timings.GroupBy(timing => timing.Workload.Collective)
               let forecast = new FittedModel([.. timings])
               from band in TunedRules.Bands(Ranks)
               select (forecast, band, cluster.WorkloadOf(timings.Key, TunedRules.Typical(band))),
        ];
        foreach (double tolerance in (double[])[1.03, 1.1, 1.3, 2])
        {
            Rule[] rules = [.. cases.SelectMany(each => TunedRules.For(
                    each.Model, each.Workload, each.Band,
                    new(SizesOf(each.Workload.Collective)[0], SizesOf(each.Workload.Collective)[^1]), tolerance))
                .Select(rule => rule with { Communicators = Communicators })];
            if (TunedRules.Merge(cluster.Policy, rules) is { Rules.Length: <= PolicyFile.MaxRules } policy)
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
            await using BenchmarkDriver driver = newDriver();
            await driver.JoinAsync(cluster.Place(ranks), Sizes[^1]);
            foreach (Collective collective in Collectives)
            {
                Workload workload = cluster.WorkloadOf(collective, ranks);
                if (collective == Collectives[0])
                    await WarmUpAsync(driver, workload);
                var search = new AlgorithmSearch(workload, driver.TimeAsync);
                foreach (long bytes in SizesOf(collective))
                {
                    begin($"{collective.Name} of {Quantity.FormatSize(bytes)} on {ranks} ranks");
                    Timings.AddRange(await search.RunAsync(bytes));
                }
            }
        }
    }

    /// <summary>New agents are slow until their code is optimized. The largest call also touches every page.</summary>
    private async Task WarmUpAsync(BenchmarkDriver driver, Workload workload)
    {
        long[] sizes = [Sizes[0], Math.Min(Sizes[^1], 4 * Schedule.EagerBytes)];
        AlgorithmChoice choice = workload.Candidates(Sizes[^1])[0];
        await driver.TimeAsync(choice, Sizes[^1]);
        var clock = Stopwatch.StartNew();
        for (int turn = 0; clock.Elapsed.TotalSeconds < Math.Min(2 * workload.Ranks, 10); turn++)
            await driver.TimeAsync(choice, sizes[turn % 2]);
    }
}
