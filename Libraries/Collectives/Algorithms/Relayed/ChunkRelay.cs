namespace Tutti.Collectives.Algorithms.Relayed;

/// <summary>A part of the stream that passes a rank on its way to the root.</summary>
/// <param name="Child">The child that sends the part as one message, or null for the rank's own data.</param>
/// <param name="Count">The elements in the part.</param>
/// <param name="Location">The part's region, or null if it only passes through.</param>
internal readonly record struct StreamPart(int? Child, long Count, Region? Location);

/// <summary>Relays a stream through a rank in chunks, with a small ring buffer however long the stream is.</summary>
internal sealed class ChunkRelay(Team team, Workspace work)
{
    // Each chunk is a step of the schedule, so a very long stream takes larger ones.
    private const int MaxChunks = 16_384;

    public static Parameter Chunk { get; } =
        new("chunk", "The bytes in a message.", 256 << 10, 1, 1 << 30) { CutsBySize = true };

    public static Parameter Window { get; } = new("window", "The chunks that a relay holds at most.", 4, 2, 1024);

    /// <summary>The elements in a chunk, given the elements in the whole stream.</summary>
    public long ChunkOf(long stream) =>
        Math.Max(Math.Max(work.ValueOf(Chunk) / work.ElementBytes, 1), (stream + MaxChunks - 1) / MaxChunks);

    /// <summary>Cuts a child's data, or the rank's own, into chunks.</summary>
    public static IEnumerable<StreamPart> Cut(int? child, long count, Region? place, long chunk)
    {
        for (long start = 0; start < count; start += chunk)
        {
            long length = Math.Min(chunk, count - start);
            yield return new StreamPart(child, length, place?.Slice(start, length));
        }
    }

    /// <summary>Gathers a stream whose blocks only the root can tell apart, so each link cuts it evenly.</summary>
    /// <param name="parent">The parent rank, or null at the root.</param>
    /// <param name="children">The children's data, to follow the rank's own. Only the root gives regions.</param>
    public void GatherEvenly(int? parent, IReadOnlyList<StreamPart> children)
    {
        Region own = parent is null ? Region.Empty : work.Blocks[team.Rank];
        long count = own.Count + children.Sum(child => child.Count), chunk = ChunkOf(count);
        StreamPart[] parts =
        [
            new(null, own.Count, own),
            .. children.SelectMany(child => Cut(child.Child, child.Count, child.Location, ChunkOf(child.Count))),
        ];

        // The first step must not overtake the count exchange.
        foreach ((int index, Step step) in Steps(parent, parts, Cut(null, count, null, chunk), chunk).Index())
            team.Emit(step with { AfterPrevious = index == 0 });
    }

    /// <summary>Forwards each part as one message, as it came.</summary>
    public void Gather(int? parent, StreamPart[] parts, long chunk) =>
        Steps(parent, parts, parts, chunk).ForEach(step => team.Emit(step));

    public void Scatter(int? parent, StreamPart[] parts, long chunk)
    {
        foreach (Step step in Enumerable.Reverse(Steps(parent, parts, parts, chunk)))
        {
            if (step.Receives)
                team.Send(step.Peer, step.Target, paced: true);
            else
                team.Receive(step.Peer, step.Source);
        }
    }

    private List<Step> Steps(int? parent, StreamPart[] parts, IEnumerable<StreamPart> messages, long chunk)
    {
        long passing = parts.Where(part => part.Location is null).Sum(part => part.Count), passed = 0;
        Region ring = team.Scratch(Math.Min(passing, work.ValueOf(Window) * chunk)), held = Region.Empty;
        List<Step> steps = [];
        int taken = 0;
        foreach (StreamPart message in parent is null ? [] : messages)
        {
            while (held.Count < message.Count)
                held = Region.Concat(held, Take());
            steps.Add(new(StepKind.Send) { Peer = parent!.Value, Source = held.Slice(0, message.Count), Paced = true });
            held = held.Slice(message.Count, held.Count - message.Count);
        }

        while (taken < parts.Length)
            Take();
        return steps;

        Region Take()
        {
            StreamPart part = parts[taken++];
            Region place = part.Location ?? NextOfRing(part.Count);

            // Children take turns, so that they do not crowd the rank's link.
            bool changesChild = taken > 1 && parts[taken - 2].Child != part.Child;
            if (part.Child is { } child)
                steps.Add(new(StepKind.Receive) { Peer = child, Target = place, Paced = changesChild });
            return place;
        }

        Region NextOfRing(long count)
        {
            long start = passed % ring.Count, beforeEnd = Math.Min(count, ring.Count - start);
            passed += count;
            return Region.Concat(ring.Slice(start, beforeEnd), ring.Slice(0, count - beforeEnd));
        }
    }
}
