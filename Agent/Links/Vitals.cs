namespace Tutti.Agent.Links;

/// <summary>Tells from a peer's pulses whether it lives, and whether it reads what we send.</summary>
internal sealed class Vitals(TimeProvider time, Func<long> sent)
{
    private readonly Lock gate = new();
    private long heardAt = time.GetTimestamp();
    private long progressAt = time.GetTimestamp();
    private long received;

    public void Hear(long count)
    {
        lock (gate)
        {
            heardAt = time.GetTimestamp();
            if (count != received)
                (received, progressAt) = (count, heardAt);
        }
    }

    /// <summary>This agent itself was held up, so the silence was its own.</summary>
    public void Forgive()
    {
        lock (gate)
            heardAt = progressAt = time.GetTimestamp();
    }

    /// <summary>What is wrong, in words that complete "the link ...", or null.</summary>
    public string? Check(TimeSpan limit)
    {
        lock (gate)
        {
            if (sent() == received)
                progressAt = time.GetTimestamp();

            // A little early, so that every rank has the error within the limit.
            if (time.GetElapsedTime(heardAt) > limit * 0.9)
                return $"has been silent for the heartbeat limit of {limit.TotalSeconds:0.#} s";
            return time.GetElapsedTime(progressAt) > limit * 0.9
                ? $"has delivered nothing for the heartbeat limit of {limit.TotalSeconds:0.#} s"
                : null;
        }
    }
}
