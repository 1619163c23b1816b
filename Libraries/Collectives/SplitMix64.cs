namespace Tutti.Collectives;

/// <summary>Random numbers that are the same for one seed on every host and in every version of .NET.</summary>
/// <param name="seed">The seed that all ranks share.</param>
/// <param name="stream">Selects an independent sequence, such as one for each rank or round.</param>
internal struct SplitMix64(ulong seed, long stream = 0)
{
    public const ulong Stride = 0x9E3779B97F4A7C15;

    private ulong state = Mix(Mix(seed + Stride) + (ulong)stream);

    public ulong Next() => Mix(state += Stride);

    /// <summary>Draws a number from 0 to one less than the bound.</summary>
    public int Below(int bound) => (int)Math.BigMul(Next(), (ulong)bound, out _);

    /// <summary>Draws any rank but the given one. There must be at least two.</summary>
    public int Other(int rank, int ranks) => (rank + 1 + Below(ranks - 1)) % ranks;

    /// <summary>Draws a number that is at least 0 and below 1.</summary>
    public double Fraction() => (Next() >> 11) / (double)(1UL << 53);

    /// <summary>The numbers below a count, in a random order.</summary>
    public int[] Shuffled(int count)
    {
        int[] order = new int[count];
        for (int next = 0; next < count; next++)
        {
            int place = Below(next + 1);
            order[next] = order[place];
            order[place] = next;
        }

        return order;
    }

    /// <summary>Scrambles the bits of a number, one to one.</summary>
    public static ulong Mix(ulong bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }
}
