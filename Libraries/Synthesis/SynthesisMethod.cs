using Tutti.Collectives.Calls;
using Tutti.Planning.Search;
using Tutti.Synthesis.Solving;
using Tutti.Synthesis.Taccl;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis;

/// <summary>A method of synthesis that needs a solver.</summary>
/// <param name="Name">The name on the command line.</param>
/// <param name="Search">Submits the schedules that the method finds within a budget, which may be none.</param>
internal sealed record SynthesisMethod(string Name, Action<BestScheduleTracker, SolverBudget> Search)
{
    public const string TacclName = "taccl";
    public const string TeCclName = "te-ccl";

    // Blocks are not cut further once that would take more moves than these.
    private const int MaxMovesRouted = 4_000;
    private const int MaxMovesTimed = 600;
    private const int MaxMovesAssigned = 10_000;

    /// <summary>TACCL routes, orders and merges in three stages. The sketch's graph must be the request's.</summary>
    public static SynthesisMethod Taccl(Sketch sketch) => new(TacclName, (tracker, budget) => Sweep(
        tracker, TacclName, MaxMovesRouted, budget, narrow: null,
        (problem, share) => RoutingProgram.Solve(problem, sketch.Symmetry, share.Share(2)) is { } steps
            ? MergingProgram.Solve(ListScheduler.Run(problem, steps, merges: false), share)
            : null));

    /// <summary>TE-CCL solves for routes and times at once.</summary>
    public static SynthesisMethod TeCcl(EpochMode mode) => new(TeCclName, (tracker, budget) =>
    {
        if (tracker.Request.Collective != Collective.AllToAll)
        {
            Sweep(
                tracker, TeCclName, MaxMovesTimed, budget, graph => graph.Thinned,
                (problem, share) => EpochProgram.Solve(problem, mode, share));
        }
        else if (FlowProgram.Solve(tracker.Request.Problems(chunks: 1)[0], budget) is { } flows)
        {
            Sweep(
                tracker, TeCclName, MaxMovesAssigned, budget, narrow: null,
                (problem, _) => ListScheduler.Run(problem, flows.AssignPaths(problem), merges: true));
        }
    });

    /// <summary>Solves with ever more chunks, while that gains anything.</summary>
    private static void Sweep(
        BestScheduleTracker tracker, string name, int maxMoves, SolverBudget budget, Func<RankGraph, RankGraph>? narrow,
        Func<RoutingProblem, SolverBudget, Timetable?> solve)
    {
        int[] cuts = [.. tracker.Request.ChunkCounts(maxMoves)];
        (double best, int misses) = (double.PositiveInfinity, 0);
        for (int cut = 0; cut < cuts.Length && misses < 2 && !budget.IsSpent; cut++)
        {
            SolverBudget share = budget.Share(Math.Min(cuts.Length - cut, 2));
            RoutingProblem[] problems = tracker.Request.Problems(cuts[cut], narrow);
            Timetable[] solved = [.. problems
                .Select((problem, phase) => solve(problem, share.Share(problems.Length - phase)))
                .TakeWhile(timetable => timetable is not null).OfType<Timetable>()];
            if (solved.Length < problems.Length)
                return;

            double seconds = tracker.Submit(name, solved);
            (best, misses) = (Math.Min(best, seconds), seconds < 0.99 * best ? 0 : misses + 1);
            if (tracker.IsNearBound)
                return;
        }
    }
}
