using Tutti.Agent.Calls;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Agent.Operations.Gossip;

/// <summary>Says which allreduces run as gossip. The others get an exact result, which meets any accuracy.</summary>
internal sealed class GossipSelector(Roster roster)
{
    /// <summary>Every round sends the whole vector, so a longer one is reduced far sooner exactly.</summary>
    public const int MaxElements = 1 << 18;

    // Programs repeat their calls, so the partners that were last drawn are kept.
    private (GossipAlgorithm Algorithm, double Accuracy, GossipAdapter Adapter)? latest;

    public ProtocolAdapter? AdapterFor(PendingCall call, Revision revision)
    {
        double accuracy = call.Signature.Digest.Accuracy;
        if (accuracy == 0 || roster.Agents == 1 || call.Signature.Count is 0 or > MaxElements)
            return null;
        if (latest?.Algorithm != revision.Approximation || latest.Value.Accuracy != accuracy)
            latest = (revision.Approximation, accuracy, new GossipAdapter(roster, revision.Approximation, accuracy));
        return latest.Value.Adapter;
    }
}
