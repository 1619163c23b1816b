using Tutti.Collectives.Algorithms;

namespace Tutti.Collectives.Itineraries.Search;

/// <summary>A schedule, with its time in the simulator and the method that found it.</summary>
internal sealed record Finding(Itinerary Itinerary, double Seconds, string Method);

/// <summary>Times what methods find for a brief, and keeps the best.</summary>
/// <param name="brief">What they search for.</param>
/// <param name="improved">Is told of each new best.</param>
internal sealed class Podium(Brief brief, Action<Finding>? improved = null)
{
    /// <summary>This close to the lower bound, a search is over.</summary>
    private const double CloseEnough = 1.005;

    /// <summary>More chunks mean more work for agents, so they must gain this much.</summary>
    private const double Margin = 0.99;

    private readonly Dictionary<string, double> bestOfMethod = [];
    private bool isRough;

    public Brief Brief => brief;

    /// <summary>Its time may be rough until <see cref="Conclude"/>.</summary>
    public Finding? Best { get; private set; }

    public bool IsUnbeatable => Best?.Seconds <= CloseEnough * brief.LowerBound;

    /// <summary>The seconds of each method's best schedule.</summary>
    public IReadOnlyDictionary<string, double> BestOfMethod => bestOfMethod;

    /// <summary>The seconds that some timetables take; infinite if they are too many moves for a schedule.</summary>
    public double Enter(string method, IReadOnlyList<Timetable> timetables)
    {
        Itinerary itinerary = brief.Compose(timetables);
        if (itinerary.Moves > Itinerary.MaxMoves)
            return double.PositiveInfinity;

        (double seconds, bool rough) = brief.Simulate(new AlgorithmChoice(itinerary.AsAlgorithm()), Brief.Quick);
        bestOfMethod[method] = Math.Min(seconds, bestOfMethod.GetValueOrDefault(method, seconds));
        if (Best is null || seconds < Best.Seconds * (itinerary.Chunks > Best.Itinerary.Chunks ? Margin : 1 - 1e-9))
        {
            (Best, isRough) = (new Finding(itinerary, seconds, method), rough);
            improved?.Invoke(Best);
        }

        return seconds;
    }

    /// <summary>The best schedule, timed thoroughly; null if there is none.</summary>
    public Finding? Conclude()
    {
        if (Best is not null && isRough)
            Best = Best with { Seconds = brief.Time(new AlgorithmChoice(Best.Itinerary.AsAlgorithm())) };
        if (Best is not null)
            bestOfMethod[Best.Method] = Best.Seconds;
        isRough = false;
        return Best;
    }
}
