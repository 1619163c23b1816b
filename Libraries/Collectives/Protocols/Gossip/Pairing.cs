using System.Numerics;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>Who sends to whom in each round. This follows from a seed, so a rank knows what to wait for.</summary>
internal sealed class Pairing
{
    public const int None = -1;

    private readonly RoundPairs[] turns;

    private Pairing(int rounds, IEnumerable<int[]> targets, bool mayCross)
    {
        Rounds = rounds;
        turns = [.. targets.Select((each, round) => new RoundPairs(mayCross ? each : Uncrossed(each, round)))];
    }

    public int Rounds { get; }

    /// <summary>Each rank draws any other.</summary>
    public static Pairing Random(int ranks, int rounds, ulong seed, bool mayCross) =>
        Drawn(ranks, rounds, seed, mayCross, (rank, random) => random.Other(rank, ranks));

    /// <summary>
    /// Each rank draws a neighbour in the hypercube or, if the ranks do not fill one, a power of two away on the ring.
    /// </summary>
    public static Pairing Hypercube(int ranks, int rounds, ulong seed, bool mayCross) =>
        Drawn(ranks, rounds, seed, mayCross, (rank, random) =>
        {
            int distance = 1 << random.Below(BitOperations.Log2((uint)ranks));
            return BitOperations.IsPow2(ranks)
                ? rank ^ distance
                : (rank + (random.Below(2) == 0 ? distance : ranks - distance)) % ranks;
        });

    /// <summary>
    /// Each round is one random cycle through all ranks, so that each sends one message and receives one. After
    /// <paramref name="distinct"/> rounds, the cycles repeat.
    /// </summary>
    public static Pairing Cycles(int ranks, int rounds, int distinct, ulong seed, bool mayCross) =>
        new(ranks > 1 ? rounds : 0, Enumerable.Range(0, Math.Min(rounds, distinct)).Select(round =>
        {
            int[] order = new SplitMix64(seed, round).Shuffled(ranks), targets = new int[ranks];
            for (int place = 0; place < ranks; place++)
                targets[order[place]] = order[(place + 1) % ranks];
            return targets;
        }), mayCross);

    /// <summary>The rank that a rank sends to, or <see cref="None"/>.</summary>
    public int Target(int rank, int round) => turns[round % turns.Length].Targets[rank];

    /// <summary>The lowest rank that sends to this one, or <see cref="None"/>.</summary>
    public int FirstSource(int rank, int round) => turns[round % turns.Length].Firsts[rank];

    /// <summary>The next rank with the same target, or <see cref="None"/>.</summary>
    public int NextSource(int source, int round) => turns[round % turns.Length].Nexts[source];

    /// <summary>All ranks that a rank sends to or receives from.</summary>
    public HashSet<int> Partners(int rank)
    {
        HashSet<int> partners = [];
        for (int round = 0; round < Math.Min(Rounds, turns.Length); round++)
        {
            partners.Add(Target(rank, round));
            for (int source = FirstSource(rank, round); source != None; source = NextSource(source, round))
                partners.Add(source);
        }

        partners.Remove(None);
        return partners;
    }

    private static Pairing Drawn(int ranks, int rounds, ulong seed, bool mayCross, Func<int, SplitMix64, int> draw)
    {
        rounds = ranks > 1 ? rounds : 0;
        return new(rounds, Enumerable.Range(0, rounds).Select(round => Enumerable.Range(0, ranks)
            .Select(rank => draw(rank, new SplitMix64(seed, ((long)round * ranks) + rank))).ToArray()), mayCross);
    }

    /// <summary>Of two ranks that drew each other, one does not send: in turn the lower and the higher.</summary>
    private static int[] Uncrossed(int[] targets, int round)
    {
        for (int rank = 0; rank < targets.Length; rank++)
        {
            if (targets[rank] > rank && targets[targets[rank]] == rank)
                targets[round % 2 == 0 ? targets[rank] : rank] = None;
        }

        return targets;
    }

    private sealed class RoundPairs
    {
        public RoundPairs(int[] targets)
        {
            (Targets, Firsts, Nexts) = (targets, new int[targets.Length], new int[targets.Length]);
            Array.Fill(Firsts, None);
            for (int source = targets.Length - 1; source >= 0; source--)
            {
                if (targets[source] != None)
                    (Nexts[source], Firsts[targets[source]]) = (Firsts[targets[source]], source);
            }
        }

        public int[] Targets { get; }

        public int[] Firsts { get; }

        public int[] Nexts { get; }
    }
}
