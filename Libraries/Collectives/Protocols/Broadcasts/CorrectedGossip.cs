namespace Tutti.Collectives.Protocols.Broadcasts;

/// <summary>A rank that has the value sends it to random ranks for a while, and then corrects.</summary>
/// <remarks>
/// Hoefler et al., "Corrected Gossip Algorithms for Fast Reliable Broadcast on Unreliable Systems". The gossip ends at
/// the common start. Without one, messages carry a counter that every send raises, and it ends at a number of rounds.
/// </remarks>
internal sealed class CorrectedGossip<T>(
    int rank, int ranks, ulong seed, int rounds, Correction correction, long? commonStart = null)
    : CorrectedBroadcast<T>(rank, ranks, correction, commonStart)
{
    private SplitMix64 random = new(seed, rank);
    private int round;

    protected override bool SpreadsAnyCopy => false;

    protected override (int Peer, int Counter)? Spread() =>
        Ranks > 1 && (IsSynchronized ? AwaitsStart : round < rounds) ? (random.Other(Rank, Ranks), ++round) : null;

    protected override void OnReached(int counter) => round = counter;
}
