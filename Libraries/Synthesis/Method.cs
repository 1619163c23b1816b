using Tutti.Collectives.Calls;
using Tutti.Collectives.Itineraries.Search;
using Tutti.Synthesis.Solving;
using Tutti.Synthesis.Taccl;
using Tutti.Synthesis.TeCcl;

namespace Tutti.Synthesis;

/// <summary>A way to synthesize that needs a solver.</summary>
/// <param name="Name">As the command line has it.</param>
/// <param name="Search">Enters what it finds within a budget, which may be nothing.</param>
internal sealed record Method(string Name, Action<Podium, Budget> Search)
{
    public const string TacclName = "taccl";
    public const string TeCclName = "te-ccl";

    // Blocks are cut no further once that takes more moves.
    private const int MostMovesRouted = 4_000;
    private const int MostMovesTimed = 600;
    private const int MostMovesDealt = 10_000;

    /// <summary>Routes, orders and merges in three stages. The sketch's map must be the brief's.</summary>
    public static Method Taccl(Sketch sketch) => new(TacclName, (podium, budget) => Sweep(
        podium, TacclName, MostMovesRouted, budget, narrow: null,
        (errand, share) => Routing.Solve(errand, sketch.Symmetry, share.Share(2)) is { } legs
            ? Merging.Solve(Dispatcher.Run(errand, legs, merges: false), share)
            : null));

    /// <summary>Solves for routes and times at once.</summary>
    public static Method TeCcl(EpochMode mode) => new(TeCclName, (podium, budget) =>
    {
        if (podium.Brief.Collective != Collective.AllToAll)
        {
            Sweep(
                podium, TeCclName, MostMovesTimed, budget, map => map.Thinned,
                (errand, share) => EpochProgram.Solve(errand, mode, share));
        }
        else if (FlowProgram.Solve(podium.Brief.Errands(chunks: 1)[0], budget) is { } streams)
        {
            Sweep(
                podium, TeCclName, MostMovesDealt, budget, narrow: null,
                (errand, _) => Dispatcher.Run(errand, streams.Deal(errand), merges: true));
        }
    });

    /// <summary>Solves with ever more chunks, while that gains anything.</summary>
    private static void Sweep(
        Podium podium, string name, int mostMoves, Budget budget, Func<Roadmap, Roadmap>? narrow,
        Func<Errand, Budget, Timetable?> solve)
    {
        int[] cuts = [.. podium.Brief.Cuts(mostMoves)];
        (double best, int fruitless) = (double.PositiveInfinity, 0);
        for (int cut = 0; cut < cuts.Length && fruitless < 2 && !budget.IsSpent; cut++)
        {
            Budget share = budget.Share(Math.Min(cuts.Length - cut, 2));
            Errand[] errands = podium.Brief.Errands(cuts[cut], narrow);
            Timetable[] solved = [.. errands
                .Select((errand, phase) => solve(errand, share.Share(errands.Length - phase)))
                .TakeWhile(timetable => timetable is not null).OfType<Timetable>()];
            if (solved.Length < errands.Length)
                return;

            double seconds = podium.Enter(name, solved);
            (best, fruitless) = (Math.Min(best, seconds), seconds < 0.99 * best ? 0 : fruitless + 1);
            if (podium.IsUnbeatable)
                return;
        }
    }
}
