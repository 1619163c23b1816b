namespace Tutti.Planning.Search;

/// <summary>A link, as part of a way.</summary>
/// <param name="Link">Its number in the network.</param>
/// <param name="SecondsPerByte">The inverse of its rate.</param>
/// <param name="Overhead">Seconds for which each segment holds it besides.</param>
internal readonly record struct EdgeHop(int Link, double SecondsPerByte, double Overhead);

/// <summary>The route from one rank to another. A message holds each of its links for that link's own time.</summary>
/// <param name="From">The rank that sends.</param>
/// <param name="To">The rank that receives.</param>
/// <param name="Hops">Several if it crosses switches.</param>
/// <param name="Latency">Seconds, during which nothing is held.</param>
/// <param name="SegmentBytes">Longer messages pay the overheads several times.</param>
internal sealed record Edge(int From, int To, EdgeHop[] Hops, double Latency, int SegmentBytes)
{
    /// <summary>Names the link that this way shares with the sender's others, if that link sets its pace.</summary>
    public string? Via { get; init; }

    /// <summary>The least for which any message holds the first link: the sender's own work.</summary>
    public double SenderOverhead { get; init; }

    /// <summary>What a message costs however short it is, and so what merging two saves.</summary>
    public double FixedCost => Math.Max(SenderOverhead, Hops.Max(hop => hop.Overhead));

    public double SecondsPerByte => Hops.Max(hop => hop.SecondsPerByte);

    /// <summary>Seconds for which a message holds one of the links.</summary>
    public double LinkTime(int hop, double bytes)
    {
        double segments = Math.Max(Math.Ceiling(bytes / SegmentBytes), 1);
        double seconds = (segments * Hops[hop].Overhead) + (bytes * Hops[hop].SecondsPerByte);
        return hop == 0 ? Math.Max(seconds, segments * SenderOverhead) : seconds;
    }

    /// <summary>Seconds until a message is usable, if nothing else travels.</summary>
    public double Time(double bytes)
    {
        double longest = 0;
        for (int hop = 0; hop < Hops.Length; hop++)
            longest = Math.Max(longest, LinkTime(hop, bytes));
        return longest + Latency;
    }

    /// <summary>How many chunks make a message whose fixed cost no longer matters.</summary>
    public int Batch(double chunkBytes) => 1 + (int)Math.Min(4 * FixedCost / (chunkBytes * SecondsPerByte), 63);

    public Edge Reversed() => this with { From = To, To = From, Hops = [.. Hops.Reverse()] };
}
