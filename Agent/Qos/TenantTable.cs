using Tutti.Agent.Memory;

namespace Tutti.Agent.Qos;

/// <summary>The tenants that have used this agent, held to the last rules that the server sent.</summary>
internal sealed class TenantTable : IDisposable
{
    private readonly Lock gate = new();
    private readonly Dictionary<string, Tenant> byName = [];

    // How many communicators include each other agent, by its incarnation.
    private readonly Dictionary<ulong, int> peers = [];
    private readonly BlockPool memory;
    private readonly TimeProvider time;
    private readonly Pacer pacer;
    private readonly Arbiter uplink;
    private readonly Arbiter downlink;
    private Tenancy tenancy = new();
    private long readAt;

    public TenantTable(BlockPool memory, TimeProvider time, ILogger log)
    {
        (this.memory, this.time, readAt) = (memory, time, time.GetTimestamp());
        pacer = new Pacer(() => Math.Min(uplink!.Dispatch(), downlink!.Dispatch()), log);
        (uplink, downlink) = (new Arbiter(time, pacer.Wake), new Arbiter(time, pacer.Wake));
    }

    /// <summary>The revision of the tenants file.</summary>
    public ulong Revision => tenancy.Revision;

    public Tenant this[string name]
    {
        get
        {
            lock (gate)
            {
                if (!byName.TryGetValue(name, out Tenant? tenant))
                    ApplyRules(name, byName[name] = tenant = new(memory.For(name), new(uplink), new(downlink)));
                return tenant;
            }
        }
    }

    public void Apply(Tenancy next)
    {
        lock (gate)
        {
            pacer.Start();
            tenancy = next;
            foreach ((string name, Tenant tenant) in byName)
                ApplyRules(name, tenant);
            SetRates();
        }
    }

    /// <summary>Says that a tenant's communicator has formed with these other agents.</summary>
    public void Enter(Tenant tenant, IReadOnlyCollection<ulong> others)
    {
        if (others.Count == 0)
            return;
        lock (gate)
        {
            foreach (ulong peer in others)
                peers[peer] = peers.GetValueOrDefault(peer) + 1;
            uplink.Enter(tenant.Sending);
            downlink.Enter(tenant.Receiving);
            SetRates();
        }
    }

    public void Leave(Tenant tenant, IReadOnlyCollection<ulong> others)
    {
        if (others.Count == 0)
            return;
        lock (gate)
        {
            foreach (ulong peer in others)
            {
                if (--peers[peer] == 0)
                    peers.Remove(peer);
            }

            uplink.Leave(tenant.Sending);
            downlink.Leave(tenant.Receiving);
            SetRates();
        }
    }

    /// <summary>What tenants hold now, and have sent since the last reading.</summary>
    public TenantUsage[] ReadUsage()
    {
        lock (gate)
        {
            double seconds = Math.Max(time.GetElapsedTime(readAt).TotalSeconds, 1e-3);
            readAt = time.GetTimestamp();
            return
            [
                .. byName.Select(entry => new TenantUsage
                {
                    Tenant = entry.Key,
                    MemoryBytes = (ulong)entry.Value.Memory.Quota.Used,
                    BytesPerSecond = entry.Value.ReadSent() / seconds,
                    HeldBack = uplink.IsThrottled(entry.Value.Sending) || downlink.IsThrottled(entry.Value.Receiving),
                }).Where(usage => usage.MemoryBytes > 0 || usage.BytesPerSecond > 0 || usage.HeldBack),
            ];
        }
    }

    public void Dispose() => pacer.Dispose();

    private void ApplyRules(string name, Tenant tenant)
    {
        TenantRules? rules = tenancy.Tenants.GetValueOrDefault(name) ?? tenancy.Defaults;
        tenant.Memory.Quota.Limit =
            rules?.Quotas is { HasMemoryBytes: true } quotas ? (long)quotas.MemoryBytes : long.MaxValue;
        uplink.SetSchedule(tenant.Sending, new EntitlementSchedule(rules));
        downlink.SetSchedule(tenant.Receiving, new EntitlementSchedule(rules, withCaps: false));
    }

    private void SetRates()
    {
        double rate = tenancy.Defaults is null ? 0 : tenancy.LinkBytesPerSecond;
        uplink.SetRate(rate);

        // A single peer has already put its tenants' data in order.
        downlink.SetRate(peers.Count > 1 ? rate : 0);
    }
}
