namespace Tutti.Hosting;

/// <summary>Lets a recurring event into the log at most once in an interval. Any thread may call it.</summary>
internal sealed class LogThrottle(TimeSpan interval)
{
    private long next;

    public bool TryEnter()
    {
        long due = Volatile.Read(ref next), now = Environment.TickCount64;
        return now >= due && Interlocked.CompareExchange(ref next, now + (long)interval.TotalMilliseconds, due) == due;
    }
}
