using System.Runtime.InteropServices;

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
    public static readonly Region Empty = new(ImmutableArray<Extent>.Empty);

    private static readonly long[] FromZero = [0];

    // The position at which each extent begins in the vector.
    private readonly long[] positions;

    private Region(ImmutableArray<Extent> extents)
    {
        Extents = extents;
        positions = new long[extents.Length];
        for (int i = 0; i < extents.Length; i++)
        {
            positions[i] = Count;
            Count += extents[i].Count;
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

    /// <summary>Drops empty extents and joins adjacent ones. The list is overwritten.</summary>
    public static Region Of(List<Extent> extents)
    {
        Span<Extent> all = CollectionsMarshal.AsSpan(extents);
        int kept = 0;
        foreach (Extent extent in all)
        {
            if (all[..kept] is [.., var last] && last.Buffer == extent.Buffer && last.End == extent.Offset)
                all[kept - 1] = last with { Count = last.Count + extent.Count };
            else if (extent.Count > 0)
                all[kept++] = extent;
        }

        return kept switch { 0 => Empty, 1 => new Region(all[0]), _ => new Region([.. all[..kept]]) };
    }

    public static Region Concat(params IEnumerable<Region> parts)
    {
        List<Extent> extents = new(parts.TryGetNonEnumeratedCount(out int count) ? count : 0);
        foreach (Region part in parts)
            extents.AddRange(part.Extents.AsSpan());
        return Of(extents);
    }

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

        return Of(runs);
    }

    /// <summary>One of several parts whose lengths differ by at most one. The longer parts come first.</summary>
    public Region Part(long index, long parts) =>
        parts == 1 ? this : Slice(StartOfPart(index, parts), StartOfPart(index + 1, parts) - StartOfPart(index, parts));

    public long StartOfPart(long index, long parts) => (index * (Count / parts)) + Math.Min(index, Count % parts);

    public Region[] Split(int parts) => [.. Enumerable.Range(0, parts).Select(index => Part(index, parts))];

    /// <summary>Relocates every extent. Returns this same region if none moves.</summary>
    public Region Map(Func<Extent, Extent> move)
    {
        foreach (Extent extent in Extents)
        {
            if (move(extent) is var moved && moved != extent)
                return Extents.Length == 1 ? Of(moved) : Of([.. Extents.Select(move)]);
        }

        return this;
    }

    public bool SameAs(Region other) => Extents.AsSpan().SequenceEqual(other.Extents.AsSpan());

    public override string ToString() => Count == 0 ? "nothing" : string.Join('+', Extents);
}
