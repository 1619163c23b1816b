namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>A broadcast down a tree, and then a correction.</summary>
/// <remarks>
/// Küttler et al., "Corrected Trees for Reliable Group Communication". The tree takes p - 1 messages. Without a common
/// start, a rank serves its children on its first copy from anyone, which revives the subtrees of a dead rank.
/// </remarks>
internal sealed class CorrectedTree<T>(BroadcastTree tree, int rank, Correction correction, long? commonStart = null)
    : CorrectedBroadcast<T>(rank, tree.Ranks, correction, commonStart)
{
    private int served;

    public override int? Awaited => Status == ProtocolStatus.Pending ? tree.Parent(Rank) : null;

    protected override bool SpreadsAnyCopy => !IsSynchronized;

    protected override (int Peer, int Counter)? Spread() =>
        tree.Children(Rank) is var children && served < children.Length ? (children[served++], 0) : null;
}
