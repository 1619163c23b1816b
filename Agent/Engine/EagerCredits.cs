using Tutti.Agent.Calls;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Engine;

/// <summary>Bounds the unexpected messages between each two agents of a communicator.</summary>
/// <remarks>A sender spends credit on each eager message, and the receiver refunds it once that is used up.</remarks>
/// <param name="roster">The communicator's ranks and agents.</param>
/// <param name="sendRefund">Gives an agent back some bytes of credit.</param>
internal sealed class EagerCredits(Roster roster, Action<int, long> sendRefund)
{
    public const int BytesPerAgent = 1 << 20;

    /// <summary>Charged for each message besides its payload, so that the number of messages is bounded too.</summary>
    private const int Overhead = 1 << 10;

    /// <summary>Twice the number of calls that a rank can have pending.</summary>
    private const int MaxKeptPerRank = 2 * SessionLimits.MaxPending;

    // By agent: the credit spent on it, held for its messages, and owed to it.
    private readonly long[] spent = new long[roster.Agents];
    private readonly long[] held = new long[roster.Agents];
    private readonly long[] owed = new long[roster.Agents];
    private readonly int[] keptFrom = new int[roster.Size];

    public bool TrySpend(int agent, long payload)
    {
        bool isAffordable = spent[agent] + payload + Overhead <= BytesPerAgent;
        spent[agent] += isAffordable ? payload + Overhead : 0;
        return isAffordable;
    }

    public void OnRefund(int agent, long bytes) => spent[agent] -= Math.Min(bytes, spent[agent]);

    /// <summary>Counts an eager message that has arrived. Returns false if its sender has overspent.</summary>
    public bool TryHold(int agent, long payload) => (held[agent] += payload + Overhead) <= BytesPerAgent;

    /// <summary>Says that a frame is used up. Refunds are saved up, to spare frames.</summary>
    public void Release(in FrameHeader header)
    {
        if (header.Kind != FrameKind.Eager)
            return;
        int agent = roster.AgentOf(header.From);
        held[agent] -= header.PayloadLength + Overhead;
        long due = owed[agent] += header.PayloadLength + Overhead;
        if (due < BytesPerAgent / 4)
            return;
        owed[agent] = 0;
        sendRefund(agent, due);
    }

    public bool CanKeepFrom(int rank) => keptFrom[rank] < MaxKeptPerRank;

    public UnexpectedMessage Keep(in FrameHeader header, Lease payload)
    {
        keptFrom[header.From]++;
        return new UnexpectedMessage(header, payload);
    }

    public void Discard(in UnexpectedMessage message)
    {
        if (message.Sender is not null)
            return;
        keptFrom[message.Header.From]--;
        message.Payload.Dispose();
        Release(message.Header);
    }
}
