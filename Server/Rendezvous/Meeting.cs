using Tutti.Protos.Security;
using Tutti.Server.Agents;
using Tutti.V1;

namespace Tutti.Server.Rendezvous;

/// <summary>A rank that waits to be part of a communicator.</summary>
internal sealed class Joiner(AgentSession session, RankJoin request)
{
    public AgentSession Session => session;

    public RankJoin Request => request;

    public string Tenant { get; } = Identity.TenantOrDefault(request.Tenant);

    /// <summary>Ranks meet only those of their own tenant.</summary>
    public (string Tenant, string Name) Venue => (Tenant, request.Name);

    public uint Rank => request.Rank;

    public CommunicatorOptions Options { get; } = request.Options ?? new CommunicatorOptions();

    public IDisposable? Deadline { get; set; }
}

/// <summary>The ranks that wait under one name of one tenant. They all agree with the first on size and options.</summary>
internal sealed class Meeting(Joiner first, DateTimeOffset since)
{
    private const int RefusalsKept = 4;

    private readonly Queue<string> refusals = [];

    public string Name { get; } = first.Request.Name;

    public string Tenant { get; } = first.Tenant;

    public uint Size { get; } = first.Request.Size;

    public CommunicatorOptions Options { get; } = first.Options;

    public DateTimeOffset Since => since;

    public SortedDictionary<uint, Joiner> Joiners { get; } = [];

    public bool IsComplete => Joiners.Count == Size;

    public bool IsBeingPlanned { get; set; }

    /// <summary>The timer that a mismatch has started.</summary>
    public IDisposable? Dispute { get; set; }

    public IEnumerable<uint> Missing =>
        Enumerable.Range(0, (int)Size).Select(rank => (uint)rank).Where(rank => !Joiners.ContainsKey(rank));

    public HashSet<uint> TimedOut { get; } = [];

    /// <summary>
    /// The missing ranks that never came, so that all who time out name the same; or else all missing.
    /// </summary>
    public uint[] Blamed => Missing.Except(TimedOut).ToArray() is [_, ..] absent ? absent : [.. Missing];

    /// <summary>The latest joins that were turned away: the likely reason why a rank is missing.</summary>
    public IReadOnlyCollection<string> Refusals => refusals;

    public void NoteRefusal(string summary)
    {
        refusals.Enqueue(summary);
        if (refusals.Count > RefusalsKept)
            refusals.Dequeue();
    }
}
