namespace Tutti.Agent.Transport;

/// <summary>Tells from a peer's heartbeats whether the peer lives, and whether it reads what is sent to it.</summary>
/// <remarks>A busy end runs a user's operator, which may hold up the data for any time.</remarks>
internal sealed class LinkLiveness(TimeProvider time, Func<long> sent)
{
    private readonly Lock gate = new();
    private long heardAt = time.GetTimestamp();
    private long progressAt = time.GetTimestamp();
    private long received;

    public void OnHeartbeat(long count, bool isBusy = false)
    {
        lock (gate)
        {
            heardAt = time.GetTimestamp();
            if (count != received || isBusy)
                (received, progressAt) = (count, heardAt);
        }
    }

    /// <summary>Extends the deadlines by a span, or starts them afresh, since the link was not at fault.</summary>
    public void Extend(TimeSpan? span = null)
    {
        long now = time.GetTimestamp(), ticks = (long?)(span?.TotalSeconds * time.TimestampFrequency) ?? now;
        lock (gate)
            (heardAt, progressAt) = (Math.Min(heardAt + ticks, now), Math.Min(progressAt + ticks, now));
    }

    /// <summary>Returns what is wrong, if anything, in words that complete "the link ...".</summary>
    public string? Check(TimeSpan limit, bool isBusy = false)
    {
        lock (gate)
        {
            if (sent() == received || isBusy)
                progressAt = time.GetTimestamp();

            // The link ends a little early, so that every rank has the error within the limit.
            if (time.GetElapsedTime(heardAt) > limit * 0.9)
                return $"has been silent for the heartbeat limit of {limit.TotalSeconds:0.#} s";
            return time.GetElapsedTime(progressAt) > limit * 0.9
                ? $"has delivered nothing for the heartbeat limit of {limit.TotalSeconds:0.#} s"
                : null;
        }
    }
}
