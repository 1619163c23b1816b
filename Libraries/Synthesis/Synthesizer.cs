using Tutti.Collectives.Itineraries;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Collectives.Planning;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis;

/// <summary>Hears how a synthesis gets on.</summary>
internal interface IAudience
{
    void Begins(string method);

    void Found(Finding best);

    void Compared(Baseline builtIn);

    /// <summary>A method had nothing to show: its program was too large, or its time too short.</summary>
    void GaveUp(string method);
}

/// <summary>What a synthesis ends with.</summary>
/// <param name="Best">It has been proved.</param>
/// <param name="BestOfMethod">The seconds of the best schedule of each method that found any.</param>
/// <param name="BuiltIn">Null if the synthesis was interrupted before it was known.</param>
internal sealed record Synthesized(Finding Best, IReadOnlyDictionary<string, double> BestOfMethod, Baseline? BuiltIn);

/// <summary>Runs <c>greedy</c> and then some solvers, and keeps the best schedule.</summary>
internal static class Synthesizer
{
    /// <param name="brief">What is wanted.</param>
    /// <param name="methods">They share the time that is left. A lone one runs even if nothing is left to gain.</param>
    /// <param name="budget">Its time does not stop the search for a first schedule, but its cancellation does.</param>
    /// <param name="audience">Is told of progress.</param>
    /// <exception cref="OperationCanceledException">It was cancelled before there was any schedule.</exception>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static Synthesized Run(Brief brief, IReadOnlyList<Method> methods, Budget budget, IAudience audience)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(budget.Cancellation);
        var podium = new Podium(brief, best =>
        {
            stop.CancelAfter(budget.Left);
            audience.Found(best);
        });
        void UntilCancelled(Action work)
        {
            try
            {
                work();
            }
            catch (OperationCanceledException) when (podium.Best is not null)
            {
                // The best so far stands.
            }
        }

        audience.Begins(Greedy.Name);
        UntilCancelled(() => Greedy.Search(podium, stop.Token));

        Baseline? builtIn = null;
        UntilCancelled(() => builtIn = Baseline.Of(brief, budget.Cancellation));
        if (builtIn is not null)
            audience.Compared(builtIn);

        foreach ((int index, Method method) in methods.Index())
        {
            if (budget.Cancellation.IsCancellationRequested || brief.Nodes == 1
                || (methods.Count > 1 && podium.IsUnbeatable))
                break;
            audience.Begins(method.Name);
            if (!budget.IsSpent)
                UntilCancelled(() => method.Search(podium, budget.Share(methods.Count - index)));
            if (!podium.BestOfMethod.ContainsKey(method.Name) && !budget.Cancellation.IsCancellationRequested)
                audience.GaveUp(method.Name);
        }

        Finding best = podium.Conclude()!;
        return ItineraryProof.Of(best.Itinerary).Problems is [var flaw, ..]
            ? throw new InvalidOperationException($"The schedule that {best.Method} found is wrong. {flaw.Message}")
            : new Synthesized(best, podium.BestOfMethod, builtIn);
    }
}
