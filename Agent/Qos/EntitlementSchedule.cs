namespace Tutti.Agent.Qos;

/// <summary>What a tenant is entitled to at one moment.</summary>
/// <param name="Weight">The tenant's weight among tenants of the same priority.</param>
/// <param name="Priority">A higher priority goes first.</param>
/// <param name="Cap">Bytes per second: infinite without a cap, and 0 while the tenant is paused.</param>
internal readonly record struct Entitlement(double Weight, uint Priority, double Cap)
{
    public static Entitlement Default { get; } = new(Weight: 1, Priority: 0, double.PositiveInfinity);

    public bool IsCapped => double.IsFinite(Cap);

    public bool IsPaused => Cap == 0;
}

/// <summary>A tenant's entitlement, as its windows open and close.</summary>
internal sealed class EntitlementSchedule
{
    private readonly Entitlement otherwise;
    private readonly (long Period, long Start, long Length, Entitlement Entitlement)[] windows;

    /// <param name="rules">Null if there is no tenants file.</param>
    /// <param name="withCaps">Whether caps apply. Without them, only weights and priorities do.</param>
    public EntitlementSchedule(TenantRules? rules, bool withCaps = true)
    {
        Entitlement Of(LinkShare share) => new(
            share.Weight,
            share.Priority,
            withCaps && share.HasMaxBytesPerSecond ? share.MaxBytesPerSecond : double.PositiveInfinity);

        otherwise = rules is null ? Entitlement.Default : Of(rules.Share);
        windows =
        [
            .. (rules?.Windows ?? []).Select(window => (
                window.Period.ToTimeSpan().Ticks,
                window.Start.ToTimeSpan().Ticks,
                window.Length.ToTimeSpan().Ticks,
                Of(window.Share))),
        ];
        IsEverCapped = otherwise.IsCapped || windows.Any(window => window.Entitlement.IsCapped);
    }

    public bool IsEverCapped { get; }

    /// <summary>The entitlement at a time, and how long it holds at least.</summary>
    public (Entitlement Entitlement, TimeSpan Holds) At(DateTimeOffset time)
    {
        long sinceEpoch = (time - DateTimeOffset.UnixEpoch).Ticks;

        // Look again at least every second, since the wall clock may be set.
        long holds = TimeSpan.TicksPerSecond;
        foreach ((long period, long start, long length, Entitlement entitlement) in windows)
        {
            long sinceOpening = (sinceEpoch + period - start) % period;
            holds = Math.Min(holds, (sinceOpening < length ? length : period) - sinceOpening);
            if (sinceOpening < length)
                return (entitlement, new TimeSpan(holds));
        }

        return (otherwise, new TimeSpan(holds));
    }
}
