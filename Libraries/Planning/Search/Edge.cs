namespace Tutti.Planning.Search;

/// <summary>One physical link of an edge.</summary>
/// <param name="Link">The link's number in the network.</param>
/// <param name="SecondsPerByte">The inverse of the link's rate.</param>
/// <param name="Overhead">The seconds for which each segment occupies the link, besides the time of its bytes.</param>
internal readonly record struct EdgeHop(int Link, double SecondsPerByte, double Overhead);

/// <summary>The route from one rank to another. A message occupies each link for that link's own time.</summary>
/// <param name="From">The rank that sends.</param>
/// <param name="To">The rank that receives.</param>
/// <param name="Hops">The links, of which there are several if the route crosses switches.</param>
/// <param name="Latency">The seconds of delay, during which no link is occupied.</param>
/// <param name="SegmentBytes">The segment size. Longer messages pay the overheads several times.</param>
internal sealed record Edge(int From, int To, EdgeHop[] Hops, double Latency, int SegmentBytes)
{
    /// <summary>Names the link that this edge shares with the sender's others, if it is the bottleneck.</summary>
    public string? Via { get; init; }

    /// <summary>The sender's own work, which is the least time for which a message occupies the first link.</summary>
    public double SenderOverhead { get; init; }

    /// <summary>The cost of a message however short it is, and so the saving from merging two.</summary>
    public double FixedCost => Math.Max(SenderOverhead, Hops.Max(hop => hop.Overhead));

    public double SecondsPerByte => Hops.Max(hop => hop.SecondsPerByte);

    /// <summary>The seconds for which a message occupies one of the links.</summary>
    public double LinkTime(int hop, double bytes)
    {
        double segments = Math.Max(Math.Ceiling(bytes / SegmentBytes), 1);
        double seconds = (segments * Hops[hop].Overhead) + (bytes * Hops[hop].SecondsPerByte);
        return hop == 0 ? Math.Max(seconds, segments * SenderOverhead) : seconds;
    }

    /// <summary>The seconds until a message is usable, if there is no other traffic.</summary>
    public double Time(double bytes)
    {
        double longest = 0;
        for (int hop = 0; hop < Hops.Length; hop++)
            longest = Math.Max(longest, LinkTime(hop, bytes));
        return longest + Latency;
    }

    /// <summary>The number of chunks in a message whose fixed cost no longer matters.</summary>
    public int Batch(double chunkBytes) => 1 + (int)Math.Min(4 * FixedCost / (chunkBytes * SecondsPerByte), 63);

    public Edge Reversed() => this with { From = To, To = From, Hops = [.. Hops.Reverse()] };
}
