using System.Numerics;

namespace Tutti.Collectives.Algorithms.Flat;

/// <summary>Which block a rank receives and sends in each round of a phase of the circulant broadcast.</summary>
/// <remarks>
/// After Träff's round-optimal broadcast schedules. A phase has q = ⌈log p⌉ rounds and brings in q new blocks. Entries
/// count from the phase's first block, so negative ones belong to the phase before. The root is rank 0, and a rank
/// finds its own tables in O(log p) steps.
/// </remarks>
internal sealed class CirculantTables
{
    private readonly int ranks;
    private readonly int[] skips;

    public CirculantTables(int ranks)
    {
        this.ranks = ranks;
        Rounds = Cost.Log(ranks);
        skips = new int[Rounds + 1];
        skips[Rounds] = ranks;
        for (int round = Rounds - 1; round >= 0; round--)
            skips[round] = (skips[round + 1] + 1) / 2;
    }

    public int Rounds { get; }

    /// <summary>Counts the receive tables computed so far. A send table needs at most four.</summary>
    public int Searches { get; private set; }

    /// <summary>Counts the recursive steps of those computations, which take at most 2q each.</summary>
    public int Descents { get; private set; }

    /// <summary>How far ahead a rank sends in a round.</summary>
    public int Skip(int round) => skips[round];

    /// <summary>The one block that a rank gets in the phase in which the root sends it; q for the root.</summary>
    public int BaseBlock(int rank)
    {
        for (int round = Rounds - 1; round >= 0; round--)
        {
            if (rank == skips[round])
                return round;
            if (rank > skips[round])
                rank -= skips[round];
        }

        return Rounds;
    }

    public int[] Receives(int rank)
    {
        int[] table = new int[Rounds];
        int own = BaseBlock(rank), goal = ranks + rank, last = 2 * ranks, round = 0;
        ulong unused = ((2UL << Rounds) - 1) & ~(1UL << own);

        // Looks, longest skips first, for the path from the root that ends nearest before each round's sender.
        void Walk(int at, int below)
        {
            if (round == Rounds || at > goal - skips[round + 1])
                return;
            while (round < Rounds && (unused & ((1UL << below) - 1)) is > 0 and var open)
            {
                below = BitOperations.Log2(open);
                int to = at + skips[below];
                if (to > goal - skips[round])
                    continue;

                Descents++;
                Walk(to, below);
                if (round < Rounds && at <= goal - skips[round + 1] && to < last)
                {
                    table[round++] = below == Rounds ? own : below - Rounds;
                    last = to;
                    unused &= ~(1UL << below);
                }
            }
        }

        Searches++;
        Walk(0, Rounds + 1);
        return table;
    }

    public int[] Sends(int rank)
    {
        int[] table = [.. Enumerable.Range(0, Rounds)];
        if (rank == 0)
            return table;

        // The rank lies in a span that halves with each round. Near the span's edges, the receiver's table decides.
        int own = BaseBlock(rank), block = own, place = rank, span = ranks;
        table[0] = own - Rounds;
        for (int round = Rounds - 1; round > 0; round--)
        {
            (int skip, int shorter) = (skips[round], skips[round - 1]);
            bool atEdge;
            if (place < skip)
            {
                atEdge = place + skip >= span && span >= shorter && !(round == 1 && own > 0);
                span = Math.Min(span, skip);
            }
            else
            {
                atEdge = round > 1 && place == skip && span - skip >= shorter && 2 * skip > span;
                (block, place, span) = (round - Rounds, place - skip, span - skip);
            }

            table[round] = atEdge ? Receives((rank + skip) % ranks)[round] : block;
        }

        return table;
    }
}
