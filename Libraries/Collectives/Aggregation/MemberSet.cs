using System.Numerics;

namespace Tutti.Collectives.Aggregation;

/// <summary>A set of members. A set of one allocates nothing.</summary>
internal readonly struct MemberSet
{
    private readonly ulong[]? words;
    private readonly int onlyPlusOne;

    /// <summary>Member m is bit m mod 64 of word m / 64. The array must not change afterwards.</summary>
    public MemberSet(ulong[] words) => this.words = words;

    private MemberSet(int only) => onlyPlusOne = only + 1;

    public static MemberSet Of(int member) => new(member);

    public static int WordsFor(int members) => (members + 63) / 64;

    public bool Contains(int member) => words is null
        ? member == onlyPlusOne - 1
        : member / 64 < words.Length && (words[member / 64] & (1UL << member)) != 0;

    /// <summary>Whether the set is not empty, and holds only members below <paramref name="members"/>.</summary>
    public bool IsWithin(int members)
    {
        if (words is null)
            return onlyPlusOne > 0 && onlyPlusOne <= members;
        int last = words.AsSpan().LastIndexOfAnyExcept(0UL);
        return last >= 0 && last * 64L + BitOperations.Log2(words[last]) < members;
    }

    /// <summary>
    /// Adds the set to a bitmap, and returns its size. If the two overlap, it adds none and returns 0.
    /// </summary>
    public int AddTo(Span<ulong> bitmap)
    {
        if (words is null)
        {
            int only = onlyPlusOne - 1;
            if (only < 0 || (bitmap[only / 64] & (1UL << only)) != 0)
                return 0;
            bitmap[only / 64] |= 1UL << only;
            return 1;
        }

        int length = Math.Min(words.Length, bitmap.Length), added = 0;
        for (int i = 0; i < length; i++)
        {
            if ((bitmap[i] & words[i]) != 0)
                return 0;
        }

        for (int i = 0; i < length; i++)
        {
            bitmap[i] |= words[i];
            added += BitOperations.PopCount(words[i]);
        }

        return added;
    }
}
