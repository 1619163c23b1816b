using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>An aggregator's quota, load and leases, for the length of one connection.</summary>
internal sealed class AggregatorState(AggregatorOffer offer)
{
    public long QuotaBytes { get; } = (long)Math.Min(offer.QuotaBytes, long.MaxValue);

    /// <summary>The load as of the last heartbeat.</summary>
    public AggregatorLoad Load { get; set; } = new() { Draining = offer.Draining };

    public Dictionary<(ulong Generation, ulong Revision), Lease> Leases { get; } = [];

    /// <summary>The memory reserved for each communicator. The revisions of one communicator share it.</summary>
    public IEnumerable<(ulong Generation, string Tenant, long Bytes)> Grants => Leases
        .GroupBy(lease => lease.Key.Generation, lease => lease.Value)
        .Select(leases => (leases.Key, leases.First().Tenant, leases.Max(lease => lease.Bytes)));

    /// <summary>
    /// Describes the aggregator to one tenant, which learns nothing of the others. An empty tenant stands for all.
    /// </summary>
    public AggregatorInfo Describe(string tenant)
    {
        long[] held = [.. Grants.Where(grant => tenant == "" || grant.Tenant == tenant).Select(grant => grant.Bytes)];
        return new()
        {
            QuotaBytes = (ulong)QuotaBytes,
            ReservedBytes = (ulong)held.Sum(),
            Communicators = (uint)held.Length,
            Load = tenant == "" ? Load : new() { Draining = Load.Draining },
        };
    }

    /// <summary>Returns the most memory that a communicator could hold here, including its present grant.</summary>
    public long RoomFor(Membership membership, Quotas quotas)
    {
        var others = Grants.Where(grant => grant.Generation != membership.Generation).ToList();
        long ofTenant = quotas.HasMemoryBytes ? (long)Math.Min(quotas.MemoryBytes, long.MaxValue) : long.MaxValue;
        return Math.Max(0, Math.Min(
            QuotaBytes - others.Sum(grant => grant.Bytes),
            ofTenant - others.Where(grant => grant.Tenant == membership.Tenant).Sum(grant => grant.Bytes)));
    }
}

/// <summary>The memory that one aggregator reserves for one revision of a plan.</summary>
internal sealed record Lease(string Tenant, long Bytes, DateTimeOffset Since)
{
    /// <summary>The aggregator's answer to <c>reserve</c>.</summary>
    public Prepared? Answer { get; set; }

    /// <summary>The last operation that runs under the revision. It is set once the revision is superseded.</summary>
    public ulong? LastOperation { get; set; }
}
