using Tutti.Synthesis.Solving;

namespace Tutti.Synthesis.Tests;

internal static class Patience
{
    /// <summary>A budget that work ends, not time, so that no result depends on the machine.</summary>
    public static Budget For(double work) => new(TimeSpan.FromHours(1)) { Work = work };
}
