using Tutti.V1;

namespace Tutti.Server.Model.Communicators;

/// <summary>One agent's part in a communicator.</summary>
internal sealed class Member(Peer agent, IEnumerable<uint> ranks)
{
    public Peer Agent => agent;

    /// <summary>The agent's ranks that have not left.</summary>
    public SortedSet<uint> OpenRanks { get; } = [.. ranks];

    /// <summary>The agent's latest answer to <c>form</c> or <c>prepare</c>.</summary>
    public Prepared Answer { get; set; } = new();

    /// <summary>The agent's latest report to this run of the server.</summary>
    public CommunicatorState? State { get; set; }

    /// <summary>The latest revision whose cut the agent has reported.</summary>
    public ulong CutRevision { get; set; }

    /// <summary>The most collectives that any of the agent's ranks has finished.</summary>
    public ulong Operations { get; set; }

    /// <summary>Whether the communicator goes on without this agent.</summary>
    public bool IsEvicted { get; set; }

    public Stall? Stall { get; set; }

    public DateTimeOffset StallReported { get; set; }

    public IEnumerable<Culprit> Culprits => OpenRanks.Select(rank => CulpritAt(rank, agent));

    public static Culprit CulpritAt(uint rank, Peer at) => new() { Rank = rank, Agent = at.Name, Host = at.Host };
}
