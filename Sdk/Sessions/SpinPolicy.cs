using System.Diagnostics;

namespace Tutti.Sdk.Sessions;

/// <summary>Decides whether a caller should spin for an answer. It backs off while spins keep failing.</summary>
/// <remarks>Threads may race on the counts, which costs at most a spin too many or too few.</remarks>
internal sealed class SpinPolicy
{
    private const long MaxBytes = 2 << 20;
    private const int MissesBeforeBackoff = 3;
    private const int MaxDoublings = 6;

    private static readonly TimeSpan Limit = TimeSpan.FromMilliseconds(1);

    private int misses;
    private int callsToSkip;

    public bool ShouldSpin(long bytes)
    {
        if (callsToSkip <= 0)
            return bytes <= MaxBytes;
        callsToSkip--;
        return false;
    }

    public void Spin(Task answer, Connection connection)
    {
        long start = Stopwatch.GetTimestamp();
        while (!answer.IsCompleted && Stopwatch.GetElapsedTime(start) < Limit)
        {
            // Ranks may outnumber cores, and the one that we wait for may need ours.
            if (!connection.Poll())
                Thread.Yield();
        }

        misses = answer.IsCompleted ? 0 : Math.Min(misses + 1, MissesBeforeBackoff + MaxDoublings);
        callsToSkip = misses < MissesBeforeBackoff ? 0 : 1 << (misses - MissesBeforeBackoff);
    }
}
