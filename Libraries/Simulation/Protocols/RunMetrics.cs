namespace Tutti.Simulation.Protocols;

/// <summary>The metrics of one run. Times are in steps, and counts of ranks are of those that survived.</summary>
/// <param name="Time">The time at which all activity is over.</param>
/// <param name="Latency">The time at which the last rank has its answer.</param>
/// <param name="Rounds">The longest chain of messages or, for gossip, the number of rounds.</param>
/// <param name="Messages">The messages that were sent, including those to dead ranks.</param>
/// <param name="Payloads">The messages that carried data.</param>
internal sealed record RunMetrics(long Time, long Latency, int Rounds, int Messages, int Payloads)
{
    /// <summary>Ranks that never got an answer.</summary>
    public int Missed { get; init; }

    /// <summary>Ranks that ended with an error.</summary>
    public int Failed { get; init; }

    /// <summary>Ranks whose result is wrong, or less accurate than was asked.</summary>
    public int Wrong { get; init; }

    /// <summary>The longest run on the ring of ranks that a broadcast's first phase missed.</summary>
    public int? Gap { get; init; }

    /// <summary>The time from the common start of a correction to the end.</summary>
    public long? Correction { get; init; }

    /// <summary>The largest relative error of an estimate. Infinite if one is NaN.</summary>
    public double? Error { get; init; }

    /// <summary>The round from which every estimate was accurate. Infinite if the last was not.</summary>
    public double? RoundsNeeded { get; init; }
}
