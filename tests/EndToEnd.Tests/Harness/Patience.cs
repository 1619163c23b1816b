using System.Runtime.CompilerServices;
using Tutti.Sdk;

namespace Tutti.EndToEnd.Tests.Harness;

/// <summary>
/// The bounds of every wait. They leave room for a busy machine, and lie far below the calls' own deadlines.
/// </summary>
internal static class Patience
{
    public static readonly TimeSpan Long = TimeSpan.FromSeconds(90);

    /// <summary>Less than the default heartbeat limit, so an error that comes within it did not wait for one.</summary>
    public static readonly TimeSpan Prompt = TimeSpan.FromSeconds(8);

    /// <summary>Watches a state that announces no changes.</summary>
    public static async Task UntilAsync(
        Func<Task<bool>> holds, [CallerArgumentExpression(nameof(holds))] string? what = null)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(100));
        DateTime deadline = DateTime.UtcNow + Long;
        while (!await holds() && await timer.WaitForNextTickAsync())
            Assert.True(DateTime.UtcNow < deadline, $"It never came true that {what}");
    }

    public static Task<TuttiException> FailsPromptlyAsync(this Task call) =>
        Assert.ThrowsAsync<TuttiException>(() => call.WaitAsync(Prompt));
}
