namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>A rank keeps half of its mass, sends the other half, and adds what arrives.</summary>
/// <remarks>
/// The total mass, including messages in flight, never changes. So a message that is lost or corrupted leaves all ranks
/// agreeing on a wrong mean.
/// </remarks>
internal sealed class PushSum(int rank, Pairing pairing, byte[] mass, long? period = null)
    : PushGossip(rank, pairing, period)
{
    public override byte[] Estimate() => Mass.Mean(mass);

    public override void Corrupt(int word, int bit) => mass = Mass.Flipped(mass, word, bit);

    protected override byte[] Push(int target) => mass = Mass.Half(mass);

    protected override void Take(int sender, byte[] payload) => mass = Mass.Sum(mass, payload);
}
