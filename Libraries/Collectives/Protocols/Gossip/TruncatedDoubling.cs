using System.Numerics;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>Recursive doubling that may stop early: after s steps, a rank has the mean of its block of 2^s.</summary>
/// <remarks>
/// The block is a fair sample only if the inputs do not depend on the rank. No fault is tolerated. Ranks beyond the
/// last power of two send their inputs to a partner, which sends back the result.
/// </remarks>
internal sealed class TruncatedDoubling : AveragingProtocol
{
    private readonly List<(int Peer, Move Move)> moves = [];
    private readonly Dictionary<int, byte[]> arrived = [];
    private readonly HashSet<int> dead = [];
    private byte[] mass;
    private int next, round;

    public TruncatedDoubling(int rank, int ranks, int steps, byte[] input)
    {
        mass = input;
        int core = 1 << BitOperations.Log2((uint)ranks);
        if (rank >= core)
        {
            moves.AddRange((rank - core, Move.Give), (rank - core, Move.Adopt));
            round = steps;
            return;
        }

        if (rank + core < ranks)
            moves.Add((rank + core, Move.Absorb));
        else
            mass = Mass.Half(mass);
        for (int distance = 1; distance < core && distance < 1L << steps; distance *= 2)
            moves.AddRange((rank ^ distance, Move.Give), (rank ^ distance, Move.Average));
        if (rank + core < ranks)
            moves.Add((rank + core, Move.Give));
    }

    private enum Move
    {
        Give,
        Absorb,
        Average,
        Adopt,
    }

    public override IEnumerable<int> Watched => moves.Select(move => move.Peer).Distinct();

    public override int? Awaited => next < moves.Count ? moves[next].Peer : null;

    public override byte[] Estimate() => Mass.Mean(mass);

    public override void Corrupt(int word, int bit) => mass = Mass.Flipped(mass, word, bit);

    public override bool TrySend(out Message<byte[]> message)
    {
        for (; next < moves.Count; next++)
        {
            (int peer, Move move) = moves[next];
            if (move == Move.Give)
            {
                (message, next) = (new(peer, default, mass), next + 1);
                return true;
            }

            if (!arrived.Remove(peer, out byte[]? other))
            {
                if (dead.Contains(peer))
                    Fail();
                return NoMessage(out message);
            }

            // Halving first keeps the largest doubles from overflowing.
            mass = move == Move.Adopt ? other : Mass.Sum(Mass.Half(mass), Mass.Half(other));
            if (move != Move.Absorb)
                Observer?.Invoke(move == Move.Adopt ? round : ++round);
        }

        if (Status == ProtocolStatus.Pending)
            Deliver(Estimate());
        return NoMessage(out message);
    }

    public override void Receive(in Message<byte[]> message) => arrived[message.Peer] = message.Payload!;

    public override void PeerDied(int peer) => dead.Add(peer);
}
