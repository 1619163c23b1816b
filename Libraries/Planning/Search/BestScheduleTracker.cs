namespace Tutti.Planning.Search;

/// <summary>A schedule, with its time in the simulator and the method that found it.</summary>
internal sealed record TimedSchedule(CustomSchedule Schedule, double Seconds, string Method);

/// <summary>Simulates the schedules that methods find for a request, and keeps the best.</summary>
/// <param name="request">The request that the methods search for.</param>
/// <param name="improved">Is called with each new best schedule.</param>
internal sealed class BestScheduleTracker(SynthesisRequest request, Action<TimedSchedule>? improved = null)
{
    /// <summary>A search ends when it is within this factor of the lower bound.</summary>
    private const double CloseEnough = 1.005;

    /// <summary>More chunks mean more work for agents, so they must gain this much.</summary>
    private const double Margin = 0.99;

    private readonly Dictionary<string, double> bestOfMethod = [];
    private bool isRough;

    public SynthesisRequest Request => request;

    /// <summary>The best schedule so far. Its time may be a rough estimate until <see cref="Finish"/>.</summary>
    public TimedSchedule? Best { get; private set; }

    public bool IsNearBound => Best?.Seconds <= CloseEnough * request.LowerBound;

    /// <summary>The seconds of each method's best schedule.</summary>
    public IReadOnlyDictionary<string, double> BestOfMethod => bestOfMethod;

    /// <summary>Simulates a candidate, and returns its seconds: infinite if it has too many moves.</summary>
    public double Submit(string method, IReadOnlyList<Timetable> timetables)
    {
        CustomSchedule schedule = request.Compose(timetables);
        if (schedule.Moves > CustomSchedule.MaxMoves)
            return double.PositiveInfinity;

        (double seconds, bool rough) =
            request.Simulate(new AlgorithmChoice(schedule.AsAlgorithm()), SynthesisRequest.QuickSegments);
        bestOfMethod[method] = Math.Min(seconds, bestOfMethod.GetValueOrDefault(method, seconds));
        if (Best is null || seconds < Best.Seconds * (schedule.Chunks > Best.Schedule.Chunks ? Margin : 1 - 1e-9))
        {
            (Best, isRough) = (new TimedSchedule(schedule, seconds, method), rough);
            improved?.Invoke(Best);
        }

        return seconds;
    }

    /// <summary>Returns the best schedule, timed thoroughly, or null if there is none.</summary>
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
