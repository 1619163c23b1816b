using Tutti.Agent.Qos;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>One direction of a simulated agent's link, on which another tenant may turn up.</summary>
internal sealed class Rivalry
{
    private readonly Timeline time;
    private readonly Arbiter arbiter;
    private readonly TenantShare rival;
    private long alarms;

    public Rivalry(Timeline time)
    {
        this.time = time;
        arbiter = new Arbiter(time, () => DispatchAfter(TimeSpan.Zero));
        (Share, rival) = (new TenantShare(arbiter), new TenantShare(arbiter));
        arbiter.Enter(Share);
        arbiter.Enter(rival);
    }

    public TenantShare Share { get; }

    /// <summary>Whether the communicator has ever had to wait for a turn.</summary>
    public bool HasHeldBack { get; private set; }

    /// <summary>A rival that outranks the communicator, on a link of this rate; 0 ends the pacing.</summary>
    public void Outrank(double rate)
    {
        arbiter.SetSchedule(rival, new(new TenantRules { Share = new() { Weight = 1, Priority = 1 } }));
        arbiter.SetRate(rate);
    }

    public void Pause(bool isPaused) => arbiter.SetSchedule(
        Share, new(isPaused ? new TenantRules { Share = new() { Weight = 1, MaxBytesPerSecond = 0 } } : null));

    private void DispatchAfter(TimeSpan delay)
    {
        long alarm = ++alarms;
        time.After(delay + TimeSpan.FromTicks(1), () =>
        {
            HasHeldBack |= arbiter.IsThrottled(Share);
            if (alarm == alarms && arbiter.Dispatch() is var wait && double.IsFinite(wait) && alarm == alarms)
                DispatchAfter(TimeSpan.FromSeconds(wait));
        });
    }
}
