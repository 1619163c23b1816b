using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Tests;

internal static class Budgets
{
    /// <summary>A budget that is limited by work and not by time, so that no result depends on the machine.</summary>
    public static SolverBudget For(double work) => new(TimeSpan.FromHours(1)) { Work = work };
}
