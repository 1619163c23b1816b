using Tutti.Cli.Shell;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Policies;
using Tutti.Planning.Simulation;
using Tutti.Simulation;

namespace Tutti.Cli.Simulation;

/// <summary>Times many algorithms at many sizes.</summary>
internal sealed class Comparison
{
    private readonly ScheduleExperiment experiment;
    private readonly CallShape[] shapes;
    private readonly (string Name, ScheduleReport?[] Reports, string? Refusal)[] rows;

    /// <param name="experiment">The ranks and the model.</param>
    /// <param name="shapes">One call for each size.</param>
    /// <param name="names">The algorithms, separated by commas, or null for all.</param>
    /// <param name="parameters">Parameters, each of which applies to the algorithms that have it.</param>
    /// <exception cref="PlanningException">A name is unknown, or no algorithm serves any of the calls.</exception>
    public Comparison(
        ScheduleExperiment experiment, CallShape[] shapes, string? names, Dictionary<string, long> parameters)
    {
        long memory = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        int atOnce =
            (int)Math.Clamp(memory / SimulatedCall.MemoryForMaxSteps, 1, Math.Min(Environment.ProcessorCount, 64));
        (this.experiment, this.shapes) = (experiment with { Memory = memory / atOnce }, shapes);
        Collective collective = shapes[0].Collective;
        Algorithm[] rivals = [.. names?.Split(',', StringSplitOptions.TrimEntries).Select(name =>
            Catalogue.Find(collective, name) ?? throw new PlanningException(Catalogue.Unknown(collective, name)))
            ?? Catalogue.For(collective)];
        string[] known = [.. rivals.SelectMany(rival => rival.Parameters).Select(each => each.Name).Distinct()];
        if (parameters.Keys.Except(known).FirstOrDefault() is { } unknown)
        {
            throw new PlanningException(
                $"None of these algorithms has a parameter {Names.Quote(unknown)}. {Suggestion.Hint(unknown, known)}");
        }

        AlgorithmChoice[] choices = [.. rivals.DistinctBy(rival => rival.Name).Select(rival => new Overrides()
            .With(collective.Name, rival.Name, parameters.IntersectBy(rival.Parameters.Select(p => p.Name), p => p.Key))
            .Settings[0].AsRule().ChoiceFor(collective)!)];
        rows = [.. choices.Prepend(experiment.Own).OfType<AlgorithmChoice>().AsParallel().AsOrdered()
            .WithDegreeOfParallelism(atOnce).Select(Time)];
        if (!Reports.Any())
            throw new PlanningException(rows[0].Refusal!);
    }

    public IEnumerable<ScheduleReport> Reports => rows.SelectMany(row => row.Reports).OfType<ScheduleReport>();

    private string Title =>
        $"{shapes[0].Collective.Name} on {shapes[0].Ranks} ranks, {experiment.ModelName} model";

    private string[] Sizes => [.. shapes.Select(shape =>
        shape.Collective == Collective.Barrier ? "time" : Quantity.FormatSize(shape.WholeCount))];

    public string Plot() => ComparisonPlot.Svg(
        Title, Sizes, [.. rows.Select(row => (row.Name, Array.ConvertAll(row.Reports, run => run?.Time)))]);

    public void Print()
    {
        double?[] best = [.. shapes.Select((_, size) => rows.Min(row => row.Reports[size]?.Time))];
        Screen.Line($"{Title}; * marks the fastest");
        Screen.Table(["ALGORITHM", .. Sizes], rows.Select(row => (string[])
        [
            row.Name,
            .. row.Reports.Zip(best, (report, min) => report is null
                ? "-"
                : experiment.FormatTime(report.Time) + (ComparisonPlot.IsFastest(report.Time, min) ? " *" : "")),
        ]));
        foreach ((string name, _, string? refusal) in rows.Where(row => row.Refusal is not null))
            Screen.Line($"- {name}: {refusal}");
    }

    private (string Name, ScheduleReport?[] Reports, string? Refusal) Time(AlgorithmChoice choice)
    {
        var reports = new ScheduleReport?[shapes.Length];
        try
        {
            foreach ((int index, CallShape shape) in shapes.Index())
                reports[index] = experiment.Run(choice, shape).Report;
            return (choice.Algorithm.Name, reports, null);
        }
        catch (PlanningException error)
        {
            // A limit that stops one size stops the larger ones too.
            return (choice.Algorithm.Name, reports, error.Message);
        }
    }
}
