using Tutti.V1;

namespace Tutti.Server.Model.Communicators;

/// <summary>One agent's part in a communicator.</summary>
internal sealed class Member(Peer agent, IEnumerable<uint> ranks)
{
    public Peer Agent => agent;

    /// <summary>Its ranks that have not left.</summary>
    public SortedSet<uint> OpenRanks { get; } = [.. ranks];

    /// <summary>Its latest answer to <c>form</c> or <c>prepare</c>.</summary>
    public Prepared Answer { get; set; } = new();

    /// <summary>The latest revision whose cut it has reported.</summary>
    public ulong CutRevision { get; set; }

    /// <summary>The most collectives that any of its ranks has finished.</summary>
    public ulong Operations { get; set; }

    /// <summary>Whether the others go on without it.</summary>
    public bool IsEvicted { get; set; }

    public Stall? Stall { get; set; }

    public DateTimeOffset StallReported { get; set; }

    public IEnumerable<Culprit> Culprits => OpenRanks.Select(rank => CulpritAt(rank, agent));

    public static Culprit CulpritAt(uint rank, Peer at) => new() { Rank = rank, Agent = at.Name, Host = at.Host };
}
