namespace Tutti.Synthesis.Solving;

/// <summary>Whole units of time for an integer program, fine enough for a schedule of about the given length.</summary>
internal readonly struct Ticks(double seconds)
{
    /// <summary>A time that is later than any schedule worth finding.</summary>
    public const long Never = 1000 * PerSchedule;

    private const long PerSchedule = 100_000;

    /// <summary>Converts a time to at least one tick, so that nothing can wait for itself.</summary>
    public long Of(double time) => (long)Math.Clamp(Math.Round(time / seconds * PerSchedule), 1, Never);
}
