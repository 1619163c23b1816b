using Tutti.Runtime.Security;
using Tutti.Server.Model.Agents;
using Tutti.V1;

namespace Tutti.Server.Model.Joining;

/// <summary>A rank that waits to be part of a communicator.</summary>
internal sealed class JoiningRank(AgentSession session, RankJoin request)
{
    public AgentSession Session => session;

    public RankJoin Request => request;

    public string Tenant { get; } = Identity.TenantOrDefault(request.Tenant);

    /// <summary>The key of the rank's rendezvous. Ranks meet only ranks of their own tenant.</summary>
    public (string Tenant, bool IsShrink, string Name) Key =>
        (Tenant, IsShrink, IsShrink ? request.Rendezvous : request.Name);

    public bool IsShrink => request.Rendezvous != "";

    public string? Job => request.HasJob ? request.Job : null;

    /// <summary>The rendezvous in which the rank waits, once it has been admitted.</summary>
    public Rendezvous? Rendezvous { get; set; }

    public uint Rank => request.Rank;

    public CommunicatorOptions Options { get; } = request.Options ?? new CommunicatorOptions();

    public IDisposable? Deadline { get; set; }

    /// <summary>The number that the rank would have in a communicator. Survivors join by their old numbers.</summary>
    public uint RankIn(Membership membership) => request.Shrink is { ToSurvivors: true }
        ? Rank - (uint)(membership.Predecessor?.Excluded.Count(excluded => excluded < Rank) ?? 0)
        : Rank;
}
