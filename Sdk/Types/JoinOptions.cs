namespace Tutti.Sdk;

/// <summary>Settings of a communicator.</summary>
public sealed record JoinOptions
{
    /// <summary>How long to wait for the other ranks to join.</summary>
    public TimeSpan JoinTimeout { get; init; } = TimeSpan.FromMinutes(5);

    /// <summary>How long a call may take once the calls before it have ended.</summary>
    public TimeSpan CallTimeout { get; init; } = TimeSpan.FromMinutes(10);

    /// <summary>
    /// Reduce in one fixed order, so that floats get the same bits whatever the size, placement or plan.
    /// Every rank must set it alike.
    /// </summary>
    public bool Reproducible { get; init; }

    /// <summary>
    /// Keep partial sums and products of 16-bit floats in float32, and round once. Every rank must set it alike.
    /// </summary>
    public bool WideAccumulation { get; init; }

    /// <summary>
    /// Let allreduce, reduce, broadcast and barrier finish without ranks that have failed, until more than this many
    /// agents are dead, cut off or left with no rank; see <see cref="CallResult.Absent"/>. It needs more than twice
    /// as many agents. Every rank must set it alike.
    /// </summary>
    public int ToleratedFailures { get; init; }
}
