using Tutti.Collectives.Algorithms.Core;

namespace Tutti.Planning.Search;

/// <summary>A schedule, with its time in the simulator and the method that found it.</summary>
internal sealed record TimedSchedule(CustomSchedule Schedule, double Seconds, string Method);

/// <summary>Times what methods find for a brief, and keeps the best.</summary>
/// <param name="request">What they search for.</param>
/// <param name="improved">Is told of each new best.</param>
internal sealed class BestScheduleTracker(SynthesisRequest request, Action<TimedSchedule>? improved = null)
{
    /// <summary>This close to the lower bound, a search is over.</summary>
    private const double CloseEnough = 1.005;

    /// <summary>More chunks mean more work for agents, so they must gain this much.</summary>
    private const double Margin = 0.99;

    private readonly Dictionary<string, double> bestOfMethod = [];
    private bool isRough;

    public SynthesisRequest Request => request;

    /// <summary>Its time may be rough until <see cref="Finish"/>.</summary>
    public TimedSchedule? Best { get; private set; }

    public bool IsNearBound => Best?.Seconds <= CloseEnough * request.LowerBound;

    /// <summary>The seconds of each method's best schedule.</summary>
    public IReadOnlyDictionary<string, double> BestOfMethod => bestOfMethod;

    /// <summary>The seconds that some timetables take; infinite if they are too many moves for a schedule.</summary>
    public double Submit(string method, IReadOnlyList<Timetable> timetables)
    {
        CustomSchedule schedule = request.Compose(timetables);
        if (schedule.Moves > CustomSchedule.MaxMoves)
            return double.PositiveInfinity;

        (double seconds, bool rough) = request.Simulate(new AlgorithmChoice(schedule.AsAlgorithm()), SynthesisRequest.QuickSegments);
        bestOfMethod[method] = Math.Min(seconds, bestOfMethod.GetValueOrDefault(method, seconds));
        if (Best is null || seconds < Best.Seconds * (schedule.Chunks > Best.Schedule.Chunks ? Margin : 1 - 1e-9))
        {
            (Best, isRough) = (new TimedSchedule(schedule, seconds, method), rough);
            improved?.Invoke(Best);
        }

        return seconds;
    }

    /// <summary>The best schedule, timed thoroughly; null if there is none.</summary>
    public TimedSchedule? Finish()
    {
        if (Best is not null && isRough)
            Best = Best with { Seconds = request.Time(new AlgorithmChoice(Best.Schedule.AsAlgorithm())) };
        if (Best is not null)
            bestOfMethod[Best.Method] = Best.Seconds;
        isRough = false;
        return Best;
    }
}
