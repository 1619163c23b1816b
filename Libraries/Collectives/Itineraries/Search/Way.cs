namespace Tutti.Collectives.Itineraries.Search;

/// <summary>A link, as part of a way.</summary>
/// <param name="Link">Its number in the network.</param>
/// <param name="SecondsPerByte">The inverse of its rate.</param>
/// <param name="Overhead">Seconds for which each segment holds it besides.</param>
internal readonly record struct Stretch(int Link, double SecondsPerByte, double Overhead);

/// <summary>The route from one rank to another. A message holds each of its links for that link's own time.</summary>
/// <param name="From">The rank that sends.</param>
/// <param name="To">The rank that receives.</param>
/// <param name="Stretches">Several if it crosses switches.</param>
/// <param name="Latency">Seconds, during which nothing is held.</param>
/// <param name="SegmentBytes">Longer messages pay the overheads several times.</param>
internal sealed record Way(int From, int To, Stretch[] Stretches, double Latency, int SegmentBytes)
{
    /// <summary>Names the link that this way shares with the sender's others, if that link sets its pace.</summary>
    public string? Via { get; init; }

    /// <summary>The least for which any message holds the first link: the sender's own work.</summary>
    public double Effort { get; init; }

    /// <summary>What a message costs however short it is, and so what merging two saves.</summary>
    public double FixedCost => Math.Max(Effort, Stretches.Max(stretch => stretch.Overhead));

    public double SecondsPerByte => Stretches.Max(stretch => stretch.SecondsPerByte);

    /// <summary>Seconds for which a message holds one of the links.</summary>
    public double Hold(int stretch, double bytes)
    {
        double segments = Math.Max(Math.Ceiling(bytes / SegmentBytes), 1);
        double seconds = (segments * Stretches[stretch].Overhead) + (bytes * Stretches[stretch].SecondsPerByte);
        return stretch == 0 ? Math.Max(seconds, segments * Effort) : seconds;
    }

    /// <summary>Seconds until a message is usable, if nothing else travels.</summary>
    public double Time(double bytes)
    {
        double longest = 0;
        for (int stretch = 0; stretch < Stretches.Length; stretch++)
            longest = Math.Max(longest, Hold(stretch, bytes));
        return longest + Latency;
    }

    /// <summary>How many chunks make a message whose fixed cost no longer matters.</summary>
    public int Batch(double chunkBytes) => 1 + (int)Math.Min(4 * FixedCost / (chunkBytes * SecondsPerByte), 63);

    public Way Reversed() => this with { From = To, To = From, Stretches = [.. Stretches.Reverse()] };
}
