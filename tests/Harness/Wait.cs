using System.Runtime.CompilerServices;

namespace Tutti.Tests.Harness;

/// <summary>
/// The bounds of every wait. They leave room for a busy machine, and lie far below the calls' own deadlines.
/// </summary>
public static class Wait
{
    public static readonly TimeSpan Limit = TimeSpan.FromSeconds(90);

    /// <summary>Below the default heartbeat limit, so an error within it is no missed heartbeat.</summary>
    public static readonly TimeSpan PromptLimit = TimeSpan.FromSeconds(8);

    /// <summary>Polls a condition that has no event to wait for.</summary>
    public static async Task UntilAsync(
        Func<Task<bool>> holds, [CallerArgumentExpression(nameof(holds))] string? what = null)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(50));
        DateTime deadline = DateTime.UtcNow + Limit;
        while (!await holds() && await timer.WaitForNextTickAsync())
            Assert.True(DateTime.UtcNow < deadline, $"It never came true that {what}");
    }
}
