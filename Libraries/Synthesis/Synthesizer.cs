using Tutti.Planning;
using Tutti.Planning.ScheduleFiles;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis;

/// <summary>Receives the progress of a synthesis.</summary>
internal interface ISynthesisObserver
{
    void MethodStarted(string method);

    void BestImproved(TimedSchedule best);

    void BaselineTimed(Baseline builtIn);

    /// <summary>A method found nothing: its program was too large, or its time too short.</summary>
    void MethodFailed(string method);
}

/// <summary>The result of a synthesis.</summary>
/// <param name="Best">The best schedule, which has been proved.</param>
/// <param name="BestOfMethod">The seconds of the best schedule of each method that found any.</param>
/// <param name="BuiltIn">The fastest built-in algorithm, or null if an interruption came first.</param>
internal sealed record SynthesisResult(
    TimedSchedule Best, IReadOnlyDictionary<string, double> BestOfMethod, Baseline? BuiltIn);

/// <summary>Runs <c>greedy</c> and then some solvers, and keeps the best schedule.</summary>
internal static class Synthesizer
{
    /// <param name="request">The network, collective and size.</param>
    /// <param name="methods">The solvers, which share the time left. A lone one runs even with nothing to gain.</param>
    /// <param name="budget">Its time limit does not stop the search for a first schedule, but cancelling does.</param>
    /// <param name="observer">Receives the progress.</param>
    /// <exception cref="OperationCanceledException">The search was cancelled before there was any schedule.</exception>
    /// <exception cref="PlanningException">A schedule would be too large.</exception>
    public static SynthesisResult Run(SynthesisRequest request, IReadOnlyList<SynthesisMethod> methods,
        SolverBudget budget, ISynthesisObserver observer)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(budget.Cancellation);
        var tracker = new BestScheduleTracker(request, best =>
        {
            stop.CancelAfter(budget.Left);
            observer.BestImproved(best);
        });
        void UntilCancelled(Action work)
        {
            try
            {
                work();
            }
            catch (OperationCanceledException) when (tracker.Best is not null)
            {
                // The best schedule so far is kept.
            }
        }

        observer.MethodStarted(Greedy.Name);
        UntilCancelled(() => Greedy.Search(tracker, stop.Token));

        Baseline? builtIn = null;
        UntilCancelled(() => builtIn = Baseline.Of(request, budget.Cancellation));
        if (builtIn is not null)
            observer.BaselineTimed(builtIn);

        foreach ((int index, SynthesisMethod method) in methods.Index())
        {
            if (budget.Cancellation.IsCancellationRequested || request.Nodes == 1
                || (methods.Count > 1 && tracker.IsNearBound))
                break;
            observer.MethodStarted(method.Name);
            if (!budget.IsSpent)
                UntilCancelled(() => method.Search(tracker, budget.Share(methods.Count - index)));
            if (!tracker.BestOfMethod.ContainsKey(method.Name) && !budget.Cancellation.IsCancellationRequested)
                observer.MethodFailed(method.Name);
        }

        TimedSchedule best = tracker.Finish()!;
        return ScheduleProof.Of(best.Schedule).Problems is [var flaw, ..]
            ? throw new InvalidOperationException($"The schedule that {best.Method} found is wrong. {flaw.Message}")
            : new SynthesisResult(best, tracker.BestOfMethod, builtIn);
    }
}
