namespace Tutti.Agent.Transport;

/// <summary>Tells from a peer's heartbeats whether the peer lives, and whether it reads what is sent to it.</summary>
internal sealed class LinkLiveness(TimeProvider time)
{
    /// <summary>A longer gap between heartbeats was an outage, in which nothing could be delivered.</summary>
    private static readonly TimeSpan MaxGap = TimeSpan.FromSeconds(1);

    private readonly Lock gate = new();
    private long heardAt = time.GetTimestamp();
    private long received;

    /// <summary>How long ago the last heartbeat came.</summary>
    public TimeSpan Silence => time.GetElapsedTime(Volatile.Read(ref heardAt));

    /// <summary>For how long heartbeats have come and shown no progress, although some was due.</summary>
    public TimeSpan Stall { get; private set; }

    /// <param name="count">How far the peer has read.</param>
    /// <param name="isProgressDue">Whether there is more to read, and no user's operator holds it up.</param>
    public void OnHeartbeat(long count, bool isProgressDue)
    {
        lock (gate)
        {
            Stall = isProgressDue && count == received ? Stall + (Silence < MaxGap ? Silence : MaxGap) : TimeSpan.Zero;
            (received, heardAt) = (count, time.GetTimestamp());
        }
    }

    /// <summary>Takes a span off the silence, or else all of it, since the link was not at fault.</summary>
    public void Extend(TimeSpan? span = null)
    {
        long now = time.GetTimestamp(), ticks = (long?)(span?.TotalSeconds * time.TimestampFrequency) ?? now;
        lock (gate)
            (heardAt, Stall) = (Math.Min(heardAt + ticks, now), TimeSpan.Zero);
    }

    /// <summary>Returns what is wrong, if anything, in words that complete "the link ...".</summary>
    public string? Check(TimeSpan limit) =>
        Silence >= limit ? $"has been silent for the heartbeat limit of {limit.TotalSeconds:0.#} s"
        : Stall >= limit ? $"has delivered nothing for the heartbeat limit of {limit.TotalSeconds:0.#} s"
        : null;
}
