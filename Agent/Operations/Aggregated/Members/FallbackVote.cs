using Tutti.Agent.Communicators;
using Tutti.V1;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>How members agree, without the server, where they give up a revision's aggregators.</summary>
/// <remarks>
/// Each names the last collective that it is bound to, and goes no further until it has heard all. Collectives after
/// the maximum have changed no rank's buffers, so all ranks can run them by the host algorithm.
/// </remarks>
internal sealed class FallbackVote(Communicator communicator, long revision)
{
    private readonly Dictionary<int, long> votes = [];

    /// <summary>The last collective that is left to aggregators, once all have voted.</summary>
    public long? After { get; private set; }

    /// <summary>Whether a collective must wait for the outcome.</summary>
    public bool Holds(long operation) =>
        After is null && votes.TryGetValue(communicator.Roster.Self, out long own) && operation > own;

    public void Vote(long bound)
    {
        if (!votes.TryAdd(communicator.Roster.Self, bound))
            return;
        var vote = new AggregationSignal { Revision = (ulong)revision, RetreatAfter = (ulong)bound };
        communicator.Broadcast(new SignalRequest { Aggregation = vote });
    }

    public void Hear(int agent, ulong bound) => votes.TryAdd(agent, (long)Math.Min(bound, long.MaxValue));

    /// <summary>True once, when the last vote is in.</summary>
    public bool TryConclude()
    {
        if (After is not null || votes.Count == 0)
            return false;

        // An agent whose ranks have all left may be gone. Their final count stands for its vote.
        foreach (int agent in communicator.Roster.Peers)
        {
            if (communicator.CloseProtocol.FinalCount(agent) is { } final)
                votes.TryAdd(agent, final);
        }

        After = votes.Count == communicator.Roster.Agents ? votes.Values.Max() : null;
        return After is not null;
    }
}
