using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>What the server knows of an aggregator, for the length of one of its connections.</summary>
internal sealed class AggregatorState(AggregatorOffer offer)
{
    public long QuotaBytes { get; } = (long)Math.Min(offer.QuotaBytes, long.MaxValue);

    /// <summary>As of its last heartbeat.</summary>
    public AggregatorLoad Load { get; set; } = new() { Draining = offer.Draining };

    public Dictionary<(ulong Generation, ulong Revision), Lease> Leases { get; } = [];

    /// <summary>What is set aside for each communicator. Its revisions share their room.</summary>
    public IEnumerable<(ulong Generation, string Tenant, long Bytes)> Grants => Leases
        .GroupBy(lease => lease.Key.Generation, lease => lease.Value)
        .Select(leases => (leases.Key, leases.First().Tenant, leases.Max(lease => lease.Bytes)));

    /// <summary>For one tenant, which learns nothing of the others; an empty one stands for all.</summary>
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

    /// <summary>The most that a communicator could have, with what it has already.</summary>
    public long RoomFor(Membership membership, Quotas quotas)
    {
        var others = Grants.Where(grant => grant.Generation != membership.Generation).ToList();
        long ofTenant = quotas.HasMemoryBytes ? (long)Math.Min(quotas.MemoryBytes, long.MaxValue) : long.MaxValue;
        return Math.Max(0, Math.Min(
            QuotaBytes - others.Sum(grant => grant.Bytes),
            ofTenant - others.Where(grant => grant.Tenant == membership.Tenant).Sum(grant => grant.Bytes)));
    }
}

/// <summary>One revision of a plan, at one aggregator.</summary>
internal sealed class Lease(string tenant, long bytes, DateTimeOffset since)
{
    public string Tenant => tenant;

    public long Bytes => bytes;

    public DateTimeOffset Since => since;

    /// <summary>To <c>reserve</c>.</summary>
    public Prepared? Answer { get; set; }

    /// <summary>Once the revision is superseded: no later operation runs under it.</summary>
    public ulong? LastOperation { get; set; }
}
