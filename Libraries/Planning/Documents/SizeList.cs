namespace Tutti.Planning.Documents;

/// <summary>Reads sizes such as <c>1K,64K</c>, where <c>1K..1M</c> stands for steps of four.</summary>
internal static class SizeList
{
    public const int MaxSizes = 64;

    /// <summary>Returns the sizes in ascending order, without duplicates.</summary>
    /// <exception cref="FormatException">The text is invalid. The message is meant for the user.</exception>
    public static long[] Parse(string text)
    {
        long[] sizes = [.. NumberList.SplitSizes(text).SelectMany(Expand).Distinct().Order()];
        return sizes.Length <= MaxSizes
            ? sizes
            : throw new FormatException($"That makes {sizes.Length} sizes, and the limit is {MaxSizes}.");
    }

    private static List<long> Expand(string item)
    {
        if (item.Split("..") is not [var from, var to])
            return [Quantity.ParseSize(item)];

        (long first, long last) = (Quantity.ParseSize(from), Quantity.ParseSize(to));
        if (first == 0 || first > last)
            throw new FormatException($"{Names.Quote(item)} must rise from at least 1, as 1K..1M does.");
        List<long> sizes = [first];
        while (sizes[^1] <= last / 4)
            sizes.Add(4 * sizes[^1]);
        return [.. sizes, last];
    }
}
