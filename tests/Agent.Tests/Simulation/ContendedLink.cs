using Tutti.Agent.Qos;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>One direction of a simulated agent's link, on which another tenant may turn up.</summary>
internal sealed class ContendedLink
{
    private readonly SimulatedClock time;
    private readonly Arbiter arbiter;
    private readonly TenantShare other;
    private long alarms;

    public ContendedLink(SimulatedClock time)
    {
        this.time = time;
        arbiter = new Arbiter(time, () => DispatchAfter(TimeSpan.Zero));
        (Share, other) = (new TenantShare(arbiter), new TenantShare(arbiter));
        arbiter.Enter(Share);
        arbiter.Enter(other);
    }

    public TenantShare Share { get; }

    /// <summary>Whether the communicator has ever had to wait for a grant.</summary>
    public bool WasThrottled { get; private set; }

    /// <summary>Adds a tenant of higher priority, on a link of this rate. A rate of 0 ends the pacing.</summary>
    public void AddUrgentTenant(double rate)
    {
        arbiter.SetSchedule(other, new(new TenantRules { Share = new() { Weight = 1, Priority = 1 } }));
        arbiter.SetRate(rate);
    }

    public void Pause(bool isPaused) => arbiter.SetSchedule(
        Share, new(isPaused ? new TenantRules { Share = new() { Weight = 1, MaxBytesPerSecond = 0 } } : null));

    private void DispatchAfter(TimeSpan delay)
    {
        long alarm = ++alarms;
        time.After(delay + TimeSpan.FromTicks(1), () =>
        {
            WasThrottled |= arbiter.IsThrottled(Share);
            if (alarm == alarms && arbiter.Dispatch() is var wait && double.IsFinite(wait) && alarm == alarms)
                DispatchAfter(TimeSpan.FromSeconds(wait));
        });
    }
}
