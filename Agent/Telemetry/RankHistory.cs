namespace Tutti.Agent.Telemetry;

/// <summary>A ring of one rank's latest calls. Each rank has its own, so a busy rank crowds out no other.</summary>
internal sealed class RankHistory(int rank)
{
    public const int Capacity = 1024;

    // The ring doubles up to its capacity, so that a communicator with few calls holds little memory.
    private OperationRecord[] ring = new OperationRecord[4];
    private long added;
    private long taken;

    public int Rank => rank;

    public void Add(in OperationRecord record)
    {
        if (added == ring.Length && added < Capacity)
            Array.Resize(ref ring, 2 * ring.Length);
        ring[added++ & (ring.Length - 1)] = record;
    }

    /// <summary>Returns the latest records, the oldest first.</summary>
    public OperationRecord[] Latest(long max)
    {
        var latest = new OperationRecord[Math.Clamp(max, 0, Math.Min(added, Capacity))];
        for (int index = 0; index < latest.Length; index++)
            latest[index] = ring[(added - latest.Length + index) & (ring.Length - 1)];
        return latest;
    }

    /// <summary>Returns the records that were added since the last call, as far as the ring still holds them.</summary>
    public OperationRecord[] TakeNew()
    {
        OperationRecord[] records = Latest(added - taken);
        taken = added;
        return records;
    }
}
