namespace Tutti.Agent.Memory;

/// <summary>Counts bytes against a limit. Lowering the limit takes nothing away.</summary>
internal sealed class Budget
{
    private long used;

    public long Limit { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); } = long.MaxValue;

    public long Used => Volatile.Read(ref used);

    public long Left => Limit - Used;

    public bool TryCharge(long bytes)
    {
        long seen;
        do
        {
            seen = Used;
            if (bytes > Limit - seen)
                return false;
        }
        while (Interlocked.CompareExchange(ref used, seen + bytes, seen) != seen);
        return true;
    }

    /// <summary>Charges bytes whatever the limit. A negative number gives them back.</summary>
    public void Add(long bytes) => Interlocked.Add(ref used, bytes);
}
