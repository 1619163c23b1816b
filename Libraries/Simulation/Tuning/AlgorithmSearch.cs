using Tutti.Collectives.Algorithms.Core;
using Tutti.Planning.Policies;

namespace Tutti.Simulation.Tuning;

/// <summary>Decides what to measure: many algorithms once, variants of the best, then the finalists again.</summary>
/// <param name="workload">The collective and the ranks.</param>
/// <param name="measure">Measures a call of some bytes, in a batch of <see cref="BatchSeconds"/>.</param>
internal sealed class AlgorithmSearch(Workload workload, Func<AlgorithmChoice, long, Task<double>> measure)
{
    public const double BatchSeconds = 0.03;

    /// <summary>After the first few, a round's candidates are timed only until their calls add up to this.</summary>
    private const double RoundSeconds = 2;
    private const int MinCandidates = 3;
    private const int VariedAlgorithms = 2;
    private const int RetimedCandidates = 10;
    private const int FinalCandidates = 5;
    private const int FinalRepeats = 5;

    /// <summary>A candidate that took this many times as long as the best is not timed again.</summary>
    private const double CutoffRatio = 2;

    // The ratio of measured to predicted time at the previous size, which ranks the candidates at the next.
    private readonly Dictionary<string, double> modelRatios = [];

    /// <summary>Call this with rising sizes. The first timing is of the planner's own choice.</summary>
    public async Task<List<Timing>> RunAsync(long bytes)
    {
        List<(AlgorithmChoice Choice, List<double> Times)> tried = [];
        IEnumerable<(AlgorithmChoice Choice, List<double> Times)> Fastest() => tried.OrderBy(each => Median(each.Times))
            .TakeWhile(each => Median(each.Times) <= CutoffRatio * tried.Min(other => Median(other.Times)));

        async Task RoundAsync(IEnumerable<AlgorithmChoice> candidates, int required)
        {
            double spent = 0;
            foreach (AlgorithmChoice choice in candidates.TakeWhile(
                (_, index) => index < required || spent < RoundSeconds))
            {
                tried.Add((choice, [await measure(choice, bytes)]));
                spent += Math.Max(tried[^1].Times[0], BatchSeconds);
            }
        }

        // The fastest candidates take turns, so that a slow spell hits all. A long call varies too little to repeat.
        async Task RepeatAsync(int candidates, int max)
        {
            int count = (int)Math.Min(RoundSeconds / candidates / Median(Fastest().First().Times), max);
            for (int repeat = 0; repeat < count; repeat++)
            {
                foreach ((AlgorithmChoice choice, List<double> times) in Fastest().Take(candidates).ToList())
                    times.Add(await measure(choice, bytes));
            }
        }

        AlgorithmChoice[] all = workload.Candidates(bytes);
        await RoundAsync([all[0], .. all[1..].OrderBy(choice => Expect(choice, bytes))], MinCandidates);
        await RepeatAsync(RetimedCandidates, max: 1);
        await RoundAsync([.. Fastest().Take(VariedAlgorithms).SelectMany(each => Variants(each.Choice, bytes))], 0);
        await RepeatAsync(FinalCandidates, FinalRepeats);

        List<Timing> timings = tried.ConvertAll(each => new Timing(workload, bytes, each.Choice, Median(each.Times)));
        foreach (Timing timing in timings.DistinctBy(timing => timing.Choice.Algorithm.Name))
            modelRatios[timing.Choice.Algorithm.Name] = timing.ModelRatio;
        return timings;
    }

    private static double Median(List<double> times) =>
        times.Order().Skip((times.Count - 1) / 2).Take(2 - (times.Count % 2)).Average();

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

    private double Expect(AlgorithmChoice choice, long bytes) => workload.Predict(choice, bytes)
        * modelRatios.GetValueOrDefault(choice.Algorithm.Name, modelRatios.Values.DefaultIfEmpty(1).Min());
}
