using System.Collections.Immutable;

namespace Tutti.Collectives.Schedules;

/// <summary>One of the three buffers that a rank's steps work on.</summary>
internal enum BufferKind
{
    Input,
    Output,
    Scratch,
}

/// <summary>Adjacent elements of one buffer.</summary>
internal readonly record struct Extent(BufferKind Buffer, long Offset, long Count)
{
    public long End => Offset + Count;

    public override string ToString() => $"{Buffer}[{Offset}..{End})";
}

/// <summary>A vector whose elements lie in any number of extents, so that gathering them needs no copy.</summary>
internal sealed class Region
{
    public static readonly Region Empty = new([]);

    private static readonly long[] FromZero = [0];

    // Where each extent begins in the vector.
    private readonly long[] positions;

    /// <summary>Drops empty extents and joins adjacent ones.</summary>
    public Region(IEnumerable<Extent> extents)
    {
        List<Extent> joined = [];
        foreach (Extent extent in extents)
        {
            if (joined is [.., var last] && last.Buffer == extent.Buffer && last.End == extent.Offset)
                joined[^1] = last with { Count = last.Count + extent.Count };
            else if (extent.Count > 0)
                joined.Add(extent);
        }

        Extents = [.. joined];
        positions = new long[joined.Count];
        for (int i = 0; i < joined.Count; i++)
        {
            positions[i] = Count;
            Count += joined[i].Count;
        }
    }

    private Region(Extent only)
    {
        Extents = [only];
        positions = FromZero;
        Count = only.Count;
    }

    public ImmutableArray<Extent> Extents { get; }

    public long Count { get; }

    public static Region Of(BufferKind buffer, long offset, long count) => Of(new Extent(buffer, offset, count));

    public static Region Of(Extent extent) => extent.Count > 0 ? new Region(extent) : Empty;

    public static Region Concat(params IEnumerable<Region> parts) => new(parts.SelectMany(part => part.Extents));

    /// <summary>The adjacent elements from a position up to the next gap.</summary>
    public Extent RunAt(long position)
    {
        int found = positions.Length == 1 ? 0 : Array.BinarySearch(positions, position);
        int index = found >= 0 ? found : ~found - 1;
        long skipped = position - positions[index];
        Extent extent = Extents[index];
        return new Extent(extent.Buffer, extent.Offset + skipped, extent.Count - skipped);
    }

    public Region Slice(long start, long count)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(start + count, Count);
        if (Extents is [var only])
            return Of(only.Buffer, only.Offset + start, count);

        List<Extent> runs = [];
        for (long taken = 0; taken < count; taken += runs[^1].Count)
        {
            Extent run = RunAt(start + taken);
            runs.Add(run with { Count = Math.Min(run.Count, count - taken) });
        }

        return new Region(runs);
    }

    /// <summary>One of several parts whose lengths differ by at most one. The longer parts come first.</summary>
    public Region Part(long index, long parts) =>
        parts == 1 ? this : Slice(StartOfPart(index, parts), StartOfPart(index + 1, parts) - StartOfPart(index, parts));

    public long StartOfPart(long index, long parts) => (index * (Count / parts)) + Math.Min(index, Count % parts);

    public Region[] Split(int parts) => [.. Enumerable.Range(0, parts).Select(index => Part(index, parts))];

    public Region Map(Func<Extent, Extent> move) => Extents switch
    {
        [] => this,
        [var only] => Of(move(only)),
        _ => new Region(Extents.Select(move)),
    };

    public bool SameAs(Region other) => Extents.AsSpan().SequenceEqual(other.Extents.AsSpan());

    public override string ToString() => Count == 0 ? "nothing" : string.Join('+', Extents);
}
