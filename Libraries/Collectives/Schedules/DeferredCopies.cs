namespace Tutti.Collectives.Schedules;

/// <summary>Tracks the extents that stand for a copy of the input which has not been made yet.</summary>
internal sealed class DeferredCopies
{
    // The extents are disjoint, and sorted by buffer and offset.
    private readonly List<(Extent Copy, long InputOffset)> copies = [];
    private readonly List<Extent> resolved = [];

    public IEnumerable<Extent> Copies => copies.Select(deferred => deferred.Copy);

    public void Add(Extent copy, long inputOffset) => copies.Insert(FirstReaching(copy), (copy, inputOffset));

    public void Clear() => copies.Clear();

    /// <summary>Redirects the parts of a region that have not been copied yet to the input.</summary>
    public Region Resolve(Region region)
    {
        bool isDeferred = false;
        resolved.Clear();
        foreach (Extent extent in region.Extents)
            isDeferred |= Resolve(extent);
        return isDeferred ? Region.Of(resolved) : region;
    }

    /// <summary>Cancels the deferred copy of elements that a step has overwritten.</summary>
    public void Overwrite(Extent written)
    {
        int first = FirstReaching(written), end = first;
        while (Overlaps(end, written))
            end++;
        if (end == first)
            return;

        (Extent head, long headOffset) = copies[first];
        (Extent tail, long tailOffset) = copies[end - 1];
        copies.RemoveRange(first, end - first);
        if (written.End < tail.End)
        {
            Extent rest = tail with { Offset = written.End, Count = tail.End - written.End };
            copies.Insert(first, (rest, tailOffset + written.End - tail.Offset));
        }

        if (head.Offset < written.Offset)
            copies.Insert(first, (head with { Count = written.Offset - head.Offset }, headOffset));
    }

    /// <summary>Collects where an extent's parts really are, and returns whether any is still in the input.</summary>
    private bool Resolve(Extent extent)
    {
        long next = extent.Offset;
        for (int i = FirstReaching(extent); Overlaps(i, extent); i++)
        {
            (Extent copy, long inputOffset) = copies[i];
            (long start, long end) = (Math.Max(copy.Offset, next), Math.Min(copy.End, extent.End));
            resolved.Add(new Extent(extent.Buffer, next, start - next));
            resolved.Add(new Extent(BufferKind.Input, inputOffset + start - copy.Offset, end - start));
            next = end;
        }

        resolved.Add(new Extent(extent.Buffer, next, extent.End - next));
        return next != extent.Offset;
    }

    /// <summary>The index of the first deferred copy that does not lie wholly before an extent.</summary>
    private int FirstReaching(Extent extent)
    {
        int low = 0, high = copies.Count;
        while (low < high)
        {
            int middle = (low + high) / 2;
            Extent copy = copies[middle].Copy;
            if (copy.Buffer < extent.Buffer || (copy.Buffer == extent.Buffer && copy.End <= extent.Offset))
                low = middle + 1;
            else
                high = middle;
        }

        return low;
    }

    private bool Overlaps(int index, Extent extent) =>
        index < copies.Count && copies[index].Copy.Buffer == extent.Buffer && copies[index].Copy.Offset < extent.End;
}
