namespace Tutti.Agent.Qos;

/// <summary>Decides whose bytes cross one direction of the agent's link next, and when. It does no I/O.</summary>
/// <remarks>
/// Nothing can overtake what has entered the kernel, a shaper or a switch. So while tenants compete, grants are paced
/// just under the link's rate, and the queue forms here: by priority, and then by start-time fair queueing (Goyal et
/// al.). Times are seconds since the arbiter was made.
/// </remarks>
/// <param name="time">The clock.</param>
/// <param name="wake">Says that <see cref="Dispatch"/> may be due sooner. It must neither wait nor call back.</param>
internal sealed class Arbiter(TimeProvider time, Action wake)
{
    /// <summary>The part of a link's rate that is paced out: packet headers take 4.4%, and 3% stays free.</summary>
    public const double PacedShare = 0.925;

    /// <summary>The smallest grant that a request is cut down to. Calls of this size count as small.</summary>
    public const int MinQuantum = 4 << 10;

    /// <summary>Roughly the headers of a frame and of its last packet.</summary>
    private const int Overhead = 96;

    /// <summary>The seconds of a grant to a lower priority, which is the most that an urgent call waits.</summary>
    private const double FineQuantum = 250e-6;

    private const double CoarseQuantum = 1e-3;

    /// <summary>
    /// The part of the pace that coarse grants keep to. Their bursts delay the acknowledgements going the other way,
    /// and without this slack the queue would form in TCP, which knows no weights.
    /// </summary>
    private const double CoarseShare = 0.96;

    /// <summary>Urgent data may be ahead of the pace by this many bytes, or by two coarse grants.</summary>
    private const int MinBurstBytes = 64 << 10;

    /// <summary>A tenant catches up on this much link time that it missed, such as between two calls.</summary>
    private const double CatchUpTime = 0.1;

    /// <summary>A tenant without a grant for this long no longer makes the others keep to the pace.</summary>
    private const double IdleTime = 1;

    /// <summary>The longest round trip on which one message's credit keeps the link full.</summary>
    private const double RoundTrip = 0.025;

    private readonly Lock gate = new();
    private readonly long origin = time.GetTimestamp();
    private readonly List<TenantShare> shares = [];
    private readonly Dictionary<uint, double> virtualTimes = [];
    private double pace;
    private double freeAt;
    private double refreshAt;

    private double Now => (double)(time.GetTimestamp() - origin) / time.TimestampFrequency;

    /// <summary>Sets the link's bytes per second, packet headers included. With 0, only caps apply.</summary>
    public void SetRate(double linkRate) => Change(() => pace = linkRate * PacedShare);

    public void SetSchedule(TenantShare share, EntitlementSchedule schedule) => Change(() => share.Schedule = schedule);

    /// <summary>Says that a communicator begins to use the link.</summary>
    public void Enter(TenantShare share) => Change(() =>
    {
        if (share.Users++ == 0)
            shares.Add(share);
    });

    public void Leave(TenantShare share) => Change(() =>
    {
        share.Waiting = new(share.Waiting.Where(waiter => !waiter.Waiter.HasEnded));
        if (--share.Users == 0)
            shares.Remove(share);
    });

    public bool IsThrottled(TenantShare share)
    {
        lock (gate)
            return share.Waiting.Count > 0;
    }

    /// <summary>Grants some of the bytes now, or returns 0 and resumes the waiter with a grant later.</summary>
    public long Request(TenantShare share, IGrantWaiter waiter, long bytes)
    {
        lock (gate)
        {
            double now = Refresh();
            if (share.Waiting.Count == 0 && DueAt(share, bytes, now) <= now
                && (First(now) is not { } other || share.Precedes(other)))
                return Grant(share, bytes, now);
            share.Waiting.Enqueue((waiter, bytes));
        }

        wake();
        return 0;
    }

    /// <summary>Makes one grant, if one is due. Returns the seconds until it should be called again.</summary>
    public double Dispatch()
    {
        (IGrantWaiter Waiter, long Bytes) quantum;
        lock (gate)
        {
            double now = Refresh();
            TenantShare? first = First(now);
            double due = first is null ? double.PositiveInfinity : DueAt(first, first.Waiting.Peek().Bytes, now);
            if (due > now)
                return Math.Min(due, NextRelease(now)) - now;
            quantum = first!.Waiting.Dequeue();
            quantum.Bytes = Grant(first, quantum.Bytes, now);
        }

        quantum.Waiter.Resume(quantum.Bytes);
        return 0;
    }

    private static long QuantumOf(double rate, double seconds) => (long)Math.Clamp(rate * seconds, MinQuantum, 1 << 30);

    private void Change(Action change)
    {
        lock (gate)
        {
            change();
            refreshAt = 0;
            Refresh();
        }

        wake();
    }

    /// <summary>Brings entitlements up to date, if a window has opened or closed. Returns the time.</summary>
    private double Refresh()
    {
        double now = Now;
        if (now < refreshAt)
            return now;

        DateTimeOffset wallClock = time.GetUtcNow();
        (uint lowest, uint highest, refreshAt) = (uint.MaxValue, 0, double.PositiveInfinity);
        foreach (TenantShare share in shares)
        {
            (Entitlement entitlement, TimeSpan holds) = share.Schedule.At(wallClock);
            refreshAt = Math.Min(refreshAt, now + holds.TotalSeconds);
            if (entitlement != share.Entitlement)
                share.VirtualTime = virtualTimes.GetValueOrDefault(entitlement.Priority);
            share.SetEntitlement(entitlement, now);
            if (!entitlement.IsPaused)
                (lowest, highest) = (Math.Min(lowest, entitlement.Priority), Math.Max(highest, entitlement.Priority));
        }

        foreach (TenantShare share in shares)
        {
            share.HasLowerPriority = pace > 0 && share.Entitlement.Priority < highest;
            share.HasTopPriority = share.Entitlement.Priority == highest && lowest < highest;
            share.MaxEagerBytes = share.HasLowerPriority ? QuantumOf(pace, FineQuantum) : long.MaxValue;
            share.MaxOutstanding = QuantumOf(pace, RoundTrip);
            share.IsRegulated = share.Schedule.IsEverCapped || (pace > 0 && shares.Count > 1);
        }

        return now;
    }

    /// <summary>The first tenant in line, of those whose caps let them send.</summary>
    private TenantShare? First(double now)
    {
        TenantShare? first = null;
        foreach (TenantShare share in shares)
        {
            if (share.Waiting.Count > 0 && share.ReadyAt <= now && first?.Precedes(share) != true)
                first = share;
        }

        return first;
    }

    /// <summary>When a cap or a window may next let another tenant into the line.</summary>
    private double NextRelease(double now)
    {
        double next = double.PositiveInfinity;
        foreach (TenantShare share in shares)
        {
            if (share.Waiting.Count > 0)
                next = Math.Min(next, share.ReadyAt > now ? Math.Min(share.ReadyAt, refreshAt) : refreshAt);
        }

        return next;
    }

    /// <summary>A tenant that delays no other is left to TCP, so that it gets all of the link.</summary>
    private bool IsPaced(TenantShare share, double now)
    {
        if (pace == 0 || share.HasLowerPriority)
            return share.HasLowerPriority;
        foreach (TenantShare other in shares)
        {
            if (other != share && !other.Entitlement.IsPaused
                && (other.Waiting.Count > 0 || now - other.LastGrant < IdleTime))
                return true;
        }

        return false;
    }

    /// <summary>Urgent data does not wait for the grant before it to pass. Later grants make up for that.</summary>
    private double DueAt(TenantShare share, long bytes, double now)
    {
        if (!IsPaced(share, now))
            return share.ReadyAt;
        bool mayBurst = share.HasTopPriority || (bytes <= MinQuantum && !share.HasLowerPriority);
        return Math.Max(share.ReadyAt, mayBurst ? freeAt - Math.Max(2 * CoarseQuantum, MinBurstBytes / pace) : freeAt);
    }

    private long Grant(TenantShare share, long wanted, double now)
    {
        (double weight, uint priority, double cap) = share.Entitlement;

        // Credits wait behind a frame, so frames are short on a slow link even if no tenant competes.
        long bytes = Math.Min(wanted, QuantumOf(pace > 0 ? Math.Min(pace, cap) : cap, CoarseQuantum));
        if (IsPaced(share, now))
        {
            double quantum = share.HasLowerPriority ? FineQuantum : CoarseQuantum;
            double rate = share.HasLowerPriority || share.HasTopPriority ? pace : CoarseShare * pace;
            bytes = Math.Min(bytes, QuantumOf(pace, quantum));

            // Making up for a late timer puts a burst on the link, so only a short delay is made up for.
            freeAt = Math.Max(freeAt, now - (2 * quantum)) + ((bytes + Overhead) / rate);
        }

        double virtualTime = virtualTimes.GetValueOrDefault(priority);
        double start = Math.Max(share.VirtualTime, virtualTime - (CatchUpTime * pace / weight));
        virtualTimes[priority] = Math.Max(virtualTime, start);
        share.VirtualTime = start + ((bytes + Overhead) / weight);
        share.Spend(bytes, now);
        return bytes;
    }
}
