namespace Tutti.Collectives.Protocols;

/// <summary>LogP in whole steps. A rank's sends are a pace apart, as are its receives, and the two overlap.</summary>
internal readonly record struct LogP(long Latency, long Overhead, long Gap = 0)
{
    /// <summary>The time from the start of a send until the receiver can use the message.</summary>
    public long Hop => Overhead + Latency + Overhead;

    public long Pace => Math.Max(Overhead, Gap);
}
