using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Joining;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Tenants;

/// <summary>Counts each tenant's ranks and communicators, and enforces its quotas.</summary>
internal sealed class TenantQuotas(AgentRegistry agents, CommunicatorTable communicators, ActiveConfig config)
{
    /// <summary>Returns an error if another communicator would exceed the tenant's quotas.</summary>
    /// <param name="joining">The first rank of the new communicator.</param>
    /// <param name="forming">The tenant's open rendezvous.</param>
    public Error? Check(JoiningRank joining, IEnumerable<Rendezvous> forming)
    {
        Quotas quotas = config.RulesOf(joining.Tenant).Quotas;
        if (!quotas.HasRanks && !quotas.HasCommunicators)
            return null;

        (uint ranks, uint count) = Count(joining.Tenant, forming);
        return quotas.HasRanks && ranks + joining.Request.Size > quotas.Ranks
            ? Exceeded(joining, "ranks", ranks, quotas.Ranks, "Use fewer ranks, close other communicators,")
            : quotas.HasCommunicators && count >= quotas.Communicators
            ? Exceeded(joining, "communicators", count, quotas.Communicators, "Close one,")
            : null;
    }

    /// <summary>Whether the tenant has communicators that could free quota by closing.</summary>
    public bool HasRunning(string tenant) => communicators.Of(tenant).Any(communicator => !communicator.HasEnded);

    /// <summary>Lists the tenants that the file names, and the ones that use resources.</summary>
    public IEnumerable<string> Names(IEnumerable<Rendezvous> forming) => config.Tenancy.Tenants.Keys
        .Union(communicators.All.Where(communicator => !communicator.HasEnded).Select(each => each.Tenant))
        .Union(forming.Select(rendezvous => rendezvous.Tenant))
        .Union(Reports().Select(report => report.Usage.Tenant));

    public TenantInfo Describe(string tenant, IEnumerable<Rendezvous> forming)
    {
        (uint ranks, uint count) = Count(tenant, forming);
        (string Agent, TenantUsage Usage)[] reports = [.. Reports().Where(report => report.Usage.Tenant == tenant)];
        (string? fullest, TenantUsage? max) = reports.Where(report => report.Usage.MemoryBytes > 0)
            .OrderByDescending(report => report.Usage.MemoryBytes).FirstOrDefault();
        return new TenantInfo
        {
            Name = tenant,
            Rules = config.RulesOf(tenant),
            Ranks = ranks,
            Communicators = count,
            MemoryBytes = max?.MemoryBytes ?? 0,
            MemoryAgent = fullest ?? "",
            BytesPerSecond = reports.Sum(report => report.Usage.BytesPerSecond),
            HeldBackAgents = (uint)reports.Count(report => report.Usage.HeldBack),
        };
    }

    private static Error Exceeded(JoiningRank joining, string quota, uint held, ulong limit, string remedy) => new()
    {
        Code = ErrorCode.ResourceExhausted,
        Message = $"Communicator '{joining.Request.Name}' of size {joining.Request.Size} cannot form: tenant " +
            $"'{joining.Tenant}' has {held} of its quota of {limit} {quota}, those still forming included. " +
            $"{remedy} or ask an operator to raise quotas.{quota} in the tenants file.",
    };

    private IEnumerable<(string Agent, TenantUsage Usage)> Reports() => agents.Attached
        .SelectMany(agent => agent.TenantUsage.Select(usage => (agent.Peer.Name, usage)));

    /// <summary>
    /// A rendezvous counts in full, so that two cannot each take half of a quota. Ranks at detached agents do not
    /// count, since their jobs may have died.
    /// </summary>
    private (uint Ranks, uint Communicators) Count(string tenant, IEnumerable<Rendezvous> forming)
    {
        long[] sizes =
        [
            .. communicators.Of(tenant).Where(communicator => !communicator.HasEnded)
                .Select(communicator => communicator.AttachedMembers.Sum(member => (long)member.OpenRanks.Count))
                .Where(size => size > 0),
            .. forming.Select(rendezvous => (long)rendezvous.Size),
        ];
        return ((uint)Math.Min(sizes.Sum(), int.MaxValue), (uint)sizes.Length);
    }
}
