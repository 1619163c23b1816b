using System.Globalization;
using System.Runtime.InteropServices;
using Google.OrTools.Init;
using Google.OrTools.LinearSolver;
using Google.OrTools.Sat;

namespace Tutti.Synthesis.Solving;

/// <summary>Runs OR-Tools' solvers within a budget: CP-SAT for integer programs, and Glop for linear ones.</summary>
internal static class Solvers
{
    /// <summary>A larger program would take longer to load than anyone waits, and gigabytes to solve.</summary>
    public const int MaxVariables = 150_000;

    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(50);
    private static readonly Lazy<string?> Probe = new(Load);

    /// <summary>A sentence that says why the solver cannot be loaded, or null if it can.</summary>
    public static string? LoadError => Probe.Value;

    /// <summary>Returns the solver with the best solution that it found, or null if it found none.</summary>
    public static CpSolver? Solve(CpModel model, SolverBudget budget)
    {
        if (budget.IsSpent)
            return null;

        // The searches that improve a solution step by step run only if there are several workers.
        int workers = budget.Work is null ? Math.Clamp(Environment.ProcessorCount, 4, 8) : 1;
        var solver = new CpSolver
        {
            StringParameters = string.Create(
                CultureInfo.InvariantCulture,
                $"catch_sigint_signal:false num_workers:{workers} max_time_in_seconds:{budget.Left.TotalSeconds:F3} " +
                $"max_deterministic_time:{budget.Work ?? 1e9:F3} max_presolve_iterations:1 cp_model_probing_level:0"),
        };
        CpSolverStatus status = Await(() => solver.Solve(model), solver.StopSearch, budget);
        if (status is CpSolverStatus.Optimal or CpSolverStatus.Feasible)
            return solver;
        solver.Dispose();
        return null;
    }

    /// <summary>Solves a linear program, and returns whether that succeeded.</summary>
    public static bool Solve(Solver program, SolverBudget budget)
    {
        program.SetTimeLimit((long)budget.Left.TotalMilliseconds + 1);
        return !budget.IsSpent
            && Await(program.Solve, () => program.InterruptSolve(), budget) == Solver.ResultStatus.OPTIMAL;
    }

    // A solver forgets a request to stop that comes before it has begun, so the request is repeated.
    private static T Await<T>(Func<T> solve, Action stop, SolverBudget budget)
    {
        Task<T> solving = Task.Factory.StartNew(solve, default, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        while (!solving.Wait(PollInterval))
        {
            if (budget.IsSpent)
                stop();
        }

        return solving.Result;
    }

    private static string? Load()
    {
        try
        {
            OrToolsVersion.VersionString();
            return null;
        }
        catch (Exception error)
            when (error is TypeInitializationException or TypeLoadException or BadImageFormatException)
        {
            return $"The solver, OR-Tools, is missing or cannot be loaded on {RuntimeInformation.RuntimeIdentifier}.";
        }
    }
}
