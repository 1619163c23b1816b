using System.Collections.Immutable;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Which agent has which seat in a protocol.</summary>
internal sealed class AgentRing
{
    private readonly ImmutableArray<int> agents;
    private readonly int[] seats;

    /// <param name="agents">Each once, by seat.</param>
    public AgentRing(IEnumerable<int> agents)
    {
        this.agents = [.. agents];
        seats = new int[Size];
        for (int seat = 0; seat < Size; seat++)
            seats[this.agents[seat]] = seat;
    }

    public int Size => agents.Length;

    public int AgentAt(int seat) => agents[seat];

    public int SeatOf(int agent) => seats[agent];
}
