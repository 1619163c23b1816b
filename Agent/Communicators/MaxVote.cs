namespace Tutti.Agent.Communicators;

/// <summary>A vote on where something new takes over: each agent names a collective, and the highest wins.</summary>
internal sealed class MaxVote(MembershipView membership)
{
    private readonly Dictionary<int, long> votes = [];
    private int departed;

    /// <summary>The highest vote so far.</summary>
    public long Maximum { get; private set; }

    /// <summary>This agent's vote, once it is cast.</summary>
    public long? Own => votes.TryGetValue(membership.Roster.Self, out long own) ? own : null;

    public bool IsComplete => votes.Count == membership.Roster.Agents;

    /// <summary>Counts an agent's first vote. Returns false for a later one.</summary>
    public bool Add(int agent, long operation)
    {
        if (!votes.TryAdd(agent, operation))
            return false;
        Maximum = Math.Max(Maximum, operation);
        return true;
    }

    /// <summary>An agent whose ranks have all left may be gone, so their final count stands for its vote.</summary>
    public void AddDeparted()
    {
        for (; departed < membership.WithoutRanks.Count; departed++)
        {
            if (membership.WithoutRanks[departed] is var agent && agent != membership.Roster.Self)
                Add(agent, membership.FinalCount(agent)!.Value);
        }
    }
}
