using Tutti.Agent.Calls;

namespace Tutti.Agent.Communicators;

/// <summary>This agent's view of which ranks have left the communicator, and which agents are cut off.</summary>
/// <remarks>A rank that leaves publishes a <see cref="Farewell"/>, the wire's close notice.</remarks>
internal sealed class MembershipView
{
    private readonly Dictionary<int, Farewell> left = [];

    // The ranks that have left, but whose last frames are still on their way.
    private readonly HashSet<int> draining = [];
    private readonly HashSet<int> cutOff = [];
    private readonly List<int> withoutRanks = [];
    private readonly int[] openRanks, drainingRanks;
    private readonly long[] maxOperations;

    public MembershipView(Roster roster)
    {
        (Roster, openRanks, maxOperations) = (roster, new int[roster.Agents], new long[roster.Agents]);
        drainingRanks = new int[roster.Agents];
        foreach (int rank in roster.Ranks)
            openRanks[roster.AgentOf(rank)]++;
    }

    public Roster Roster { get; }

    public IEnumerable<Farewell> Farewells => left.Values;

    public IReadOnlySet<int> Draining => draining;

    /// <summary>The agents that have no open ranks, in the order in which that became known.</summary>
    public IReadOnlyList<int> WithoutRanks => withoutRanks;

    /// <summary>The most collectives that any rank made before it left.</summary>
    public long MaxOperations => maxOperations.Max();

    public int OpenLocalRanks => openRanks[Roster.Self];

    public bool HasOpenRanks(int agent) => openRanks[agent] > 0;

    /// <summary>The most collectives that an agent's ranks made, once they have all left.</summary>
    public long? FinalCount(int agent) => HasOpenRanks(agent) ? null : maxOperations[agent];

    /// <summary>A rank's close notice, if it has left.</summary>
    public Farewell? Left(int rank) => left.GetValueOrDefault(rank);

    /// <summary>A rank's close notice, if it has left and all that it sent has arrived.</summary>
    public Farewell? Drained(int rank) => draining.Contains(rank) ? null : Left(rank);

    /// <summary>Whether no more data goes to an agent, or is taken from it.</summary>
    public bool IsCutOff(int agent) => cutOff.Contains(agent);

    /// <summary>Whether more may come from an agent.</summary>
    public bool IsActive(int agent) => (HasOpenRanks(agent) || drainingRanks[agent] > 0) && !IsCutOff(agent);

    /// <summary>Whether a local rank may still need something from an agent.</summary>
    public bool IsNeeded(int agent) => IsActive(agent) && OpenLocalRanks > 0;

    public void Add(Farewell farewell)
    {
        (int rank, int agent) = ((int)farewell.Rank, Roster.AgentOf((int)farewell.Rank));
        left.Add(rank, farewell);
        draining.Add(rank);
        drainingRanks[agent]++;
        if (--openRanks[agent] == 0)
            withoutRanks.Add(agent);
        maxOperations[agent] = Math.Max(maxOperations[agent], (long)farewell.Operations);
    }

    public void MarkDrained(int rank)
    {
        draining.Remove(rank);
        drainingRanks[Roster.AgentOf(rank)]--;
    }

    public void CutOff(int agent) => cutOff.Add(agent);

    /// <summary>Takes an agent for dead, so that it has no part in any collective.</summary>
    public void Evict(int agent)
    {
        CutOff(agent);
        if (HasOpenRanks(agent))
            withoutRanks.Add(agent);
        (openRanks[agent], drainingRanks[agent], maxOperations[agent]) = (0, 0, 0);
        draining.ExceptWith(Roster.RanksOf(agent));
    }
}
