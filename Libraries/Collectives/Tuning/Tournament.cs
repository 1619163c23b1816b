using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Policies;

namespace Tutti.Collectives.Tuning;

/// <summary>Decides what is worth measuring: heats of algorithms, variants of the best, and then finals.</summary>
/// <param name="course">The collective and the ranks.</param>
/// <param name="stopwatch">Seconds for a call of some bytes, in a batch of <see cref="BatchSeconds"/>.</param>
internal sealed class Tournament(Course course, Func<AlgorithmChoice, long, Task<double>> stopwatch)
{
    public const double BatchSeconds = 0.03;

    /// <summary>Past the first few, entrants of a round are timed only until their calls add up to this.</summary>
    private const double RoundSeconds = 2;
    private const int SureEntrants = 3;
    private const int VariedAlgorithms = 2;
    private const int Semifinalists = 10;
    private const int Finalists = 5;
    private const int FinalLaps = 5;

    /// <summary>A rival that took this much longer than the best is not timed again.</summary>
    private const double Hopeless = 2;

    // What the last size showed, to tell the promising from the rest at the next.
    private readonly Dictionary<string, double> surprises = [];

    /// <summary>Run sizes in rising order. The first timing is of the planner's own choice.</summary>
    public async Task<List<Timing>> RunAsync(long bytes)
    {
        List<(AlgorithmChoice Choice, List<double> Laps)> field = [];
        IEnumerable<(AlgorithmChoice Choice, List<double> Laps)> Leaders() => field.OrderBy(each => Median(each.Laps))
            .TakeWhile(each => Median(each.Laps) <= Hopeless * field.Min(other => Median(other.Laps)));

        async Task RoundAsync(IEnumerable<AlgorithmChoice> entrants, int sure)
        {
            double spent = 0;
            foreach (AlgorithmChoice choice in entrants.TakeWhile((_, index) => index < sure || spent < RoundSeconds))
            {
                field.Add((choice, [await stopwatch(choice, bytes)]));
                spent += Math.Max(field[^1].Laps[0], BatchSeconds);
            }
        }

        // Leaders take turns, so that a slow spell falls on all. A long call varies too little to need laps.
        async Task LapsAsync(int runners, int most)
        {
            int count = (int)Math.Min(RoundSeconds / runners / Median(Leaders().First().Laps), most);
            for (int lap = 0; lap < count; lap++)
            {
                foreach ((AlgorithmChoice choice, List<double> laps) in Leaders().Take(runners).ToList())
                    laps.Add(await stopwatch(choice, bytes));
            }
        }

        AlgorithmChoice[] all = course.Entrants(bytes);
        await RoundAsync([all[0], .. all[1..].OrderBy(choice => Expect(choice, bytes))], SureEntrants);
        await LapsAsync(Semifinalists, most: 1);
        await RoundAsync([.. Leaders().Take(VariedAlgorithms).SelectMany(each => Variants(each.Choice, bytes))], 0);
        await LapsAsync(Finalists, FinalLaps);

        List<Timing> timings = field.ConvertAll(each => new Timing(course, bytes, each.Choice, Median(each.Laps)));
        foreach (Timing timing in timings.DistinctBy(timing => timing.Choice.Algorithm.Name))
            surprises[timing.Choice.Algorithm.Name] = timing.Surprise;
        return timings;
    }

    private static double Median(List<double> laps) =>
        laps.Order().Skip((laps.Count - 1) / 2).Take(2 - (laps.Count % 2)).Average();

    private static IEnumerable<AlgorithmChoice> Variants(AlgorithmChoice choice, long bytes)
    {
        foreach (long segment in (long[])[choice.SegmentBytes / 4, choice.SegmentBytes * 2L])
        {
            if (RuleCheck.IsSegmentSize(segment) && bytes > 2 * Math.Min(segment, choice.SegmentBytes))
                yield return choice with { SegmentBytes = (int)segment };
        }

        foreach (Parameter parameter in choice.Algorithm.Parameters)
        {
            long value = choice.Parameters.GetValueOrDefault(parameter.Name, parameter.Default);
            foreach (long other in new[] { value / 2, Math.Max(2 * value, 1) }
                .Select(other => Math.Clamp(other, parameter.Minimum, parameter.Maximum)).Except([value]))
            {
                yield return choice with { Parameters = choice.Parameters.SetItem(parameter.Name, other) };
            }
        }
    }

    private double Expect(AlgorithmChoice choice, long bytes) => course.Predict(choice, bytes)
        * surprises.GetValueOrDefault(choice.Algorithm.Name, surprises.Values.DefaultIfEmpty(1).Min());
}
