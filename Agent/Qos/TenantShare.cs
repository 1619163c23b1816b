namespace Tutti.Agent.Qos;

/// <summary>A sender or receiver that waits for a grant of bytes on a link.</summary>
internal interface IGrantWaiter
{
    /// <summary>Whether the waiter will never use a grant.</summary>
    bool HasEnded { get; }

    /// <summary>Hands over the grant. Called outside the arbiter's lock.</summary>
    void Resume(long bytes);
}

/// <summary>One tenant's share of one direction of the agent's link.</summary>
/// <remarks>The data path uses the first four members. The rest are the arbiter's, under its lock.</remarks>
internal sealed class TenantShare(Arbiter arbiter)
{
    /// <summary>A tenant may save up this many seconds of its cap, to make up for gaps between its calls.</summary>
    private const double MaxSavedSeconds = 0.02;

    // The token bucket of the cap, in bytes. A grant may overdraw it.
    private double allowed;
    private double allowedAt;

    /// <summary>Whether the tenant must ask for grants.</summary>
    public bool IsRegulated { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); }

    /// <summary>The longest message that may go in one piece, without delaying a more urgent tenant.</summary>
    public long MaxEagerBytes { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); } =
        long.MaxValue;

    /// <summary>The most bytes of credit that one message should have unused.</summary>
    public long MaxOutstanding { get => Volatile.Read(ref field); set => Volatile.Write(ref field, value); }

    /// <inheritdoc cref="Arbiter.Request"/>
    public long Request(IGrantWaiter waiter, long bytes) => arbiter.Request(this, waiter, bytes);

    public EntitlementSchedule Schedule { get; set; } = new(rules: null);

    public Entitlement Entitlement { get; private set; } = Entitlement.Default;

    public Queue<(IGrantWaiter Waiter, long Bytes)> Waiting { get; set; } = new();

    /// <summary>How many of the tenant's communicators use the link.</summary>
    public int Users { get; set; }

    /// <summary>Whether a tenant of higher priority might send at any moment.</summary>
    public bool HasLowerPriority { get; set; }

    /// <summary>Whether the tenant has the highest priority, and some other has a lower one.</summary>
    public bool HasTopPriority { get; set; }

    /// <summary>The bytes that the tenant has been granted, each divided by its weight.</summary>
    public double VirtualTime { get; set; }

    public double LastGrant { get; private set; } = double.NegativeInfinity;

    /// <summary>When the cap allows another grant.</summary>
    public double ReadyAt => Entitlement switch
    {
        { IsPaused: true } => double.PositiveInfinity,
        { IsCapped: true } when allowed < 0 => allowedAt - (allowed / Entitlement.Cap),
        _ => double.NegativeInfinity,
    };

    public bool Precedes(TenantShare other) => Entitlement.Priority == other.Entitlement.Priority
        ? VirtualTime <= other.VirtualTime
        : Entitlement.Priority > other.Entitlement.Priority;

    public void SetEntitlement(Entitlement next, double now)
    {
        Accrue(now);
        Entitlement = next;
    }

    public void Spend(long bytes, double now)
    {
        Accrue(now);
        (allowed, LastGrant) = (Entitlement.IsCapped ? allowed - bytes : 0, now);
    }

    private void Accrue(double now)
    {
        double cap = Entitlement.Cap;
        allowed = Entitlement.IsCapped ? Math.Min(allowed + ((now - allowedAt) * cap), MaxSavedSeconds * cap) : 0;
        allowedAt = now;
    }
}
