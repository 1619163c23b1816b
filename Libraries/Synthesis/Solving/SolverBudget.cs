using System.Diagnostics;

namespace Tutti.Synthesis.Solving;

/// <summary>How long a solver may search.</summary>
/// <param name="time">The time allowed, counted from now.</param>
/// <param name="cancellation">Ends the search sooner. The solver still returns the best that it has.</param>
internal sealed class SolverBudget(TimeSpan time, CancellationToken cancellation = default)
{
    private readonly long start = Stopwatch.GetTimestamp();

    /// <summary>If set, one thread does this much of CP-SAT's deterministic work, so that results repeat.</summary>
    public double? Work { get; init; }

    public TimeSpan Left => time - Stopwatch.GetElapsedTime(start) is { Ticks: > 0 } left ? left : TimeSpan.Zero;

    public bool IsSpent => cancellation.IsCancellationRequested || Left == TimeSpan.Zero;

    public CancellationToken Cancellation => cancellation;

    /// <summary>Returns one of several equal shares of the time that is left.</summary>
    public SolverBudget Share(int among) => new(Left / among, cancellation) { Work = Work };
}
