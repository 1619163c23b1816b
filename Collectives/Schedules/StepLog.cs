namespace Tutti.Collectives.Schedules;

/// <summary>Collects one rank's steps, and spares it from copying its input.</summary>
/// <remarks>
/// Algorithms work in place on a copy of the input. That copy is only noted here: steps that read it are pointed at
/// the input instead, and what no step has overwritten by the end is copied then.
/// </remarks>
internal sealed class StepLog
{
    private readonly List<Step> steps = [];
    private readonly List<Loan> loans = [];
    private long scratchUsed;
    private int pass;

    /// <summary>Scratch costs memory only where a step writes it, so algorithms may ask freely.</summary>
    public Region Scratch(long count)
    {
        scratchUsed += count;
        return Region.Of(BufferKind.Scratch, scratchUsed - count, count);
    }

    public void Add(Step step)
    {
        step = step with { Source = Resolve(step.Source), Operand = Resolve(step.Operand), Pass = pass };
        foreach (Extent written in step.Target.Extents)
            Forget(written);

        if (step.Kind == StepKind.Copy && step.Source.Extents.All(extent => extent.Buffer == BufferKind.Input))
            Lend(step.Source, step.Target);
        else
            steps.Add(step);
    }

    /// <summary>Ends one slice of a long vector. The next slice uses the same scratch again.</summary>
    public void EndPass()
    {
        foreach ((Extent copy, long inputOffset) in loans.Where(loan => loan.Copy.Buffer == BufferKind.Output))
        {
            Region input = Region.Of(BufferKind.Input, inputOffset, copy.Count);
            steps.Add(new Step(StepKind.Copy) { Source = input, Target = new Region([copy]), Pass = pass });
        }

        loans.Clear();
        scratchUsed = 0;
        pass++;
    }

    /// <summary>Ends the schedule.</summary>
    /// <param name="inPlaceInputOffset">
    /// Where the input starts in the output, or null if they are apart. In place, steps name only the output, which
    /// then stands for the larger of the two, and may have negative offsets.
    /// </param>
    public Schedule ToSchedule(long? inPlaceInputOffset = null)
    {
        EndPass();
        Func<Extent, Extent> pack = PackScratch();
        return new Schedule(steps
            .Select(step => step.Map(extent => extent.Buffer switch
            {
                BufferKind.Scratch => pack(extent),
                BufferKind.Input when inPlaceInputOffset is { } shift =>
                    new Extent(BufferKind.Output, extent.Offset + shift, extent.Count),
                _ => extent,
            }))
            .Where(step => step.Kind != StepKind.Copy || !step.Source.SameAs(step.Target)));
    }

    private void Lend(Region input, Region copy)
    {
        for (long position = 0; position < copy.Count; position += loans[^1].Copy.Count)
        {
            (Extent from, Extent to) = (input.RunAt(position), copy.RunAt(position));
            loans.Add(new Loan(to with { Count = Math.Min(from.Count, to.Count) }, from.Offset));
        }
    }

    private Region Resolve(Region region) =>
        loans.Count == 0 || region.Count == 0 ? region : new Region(region.Extents.SelectMany(Resolve));

    private IEnumerable<Extent> Resolve(Extent extent)
    {
        long next = extent.Offset;
        foreach ((Extent copy, long inputOffset) in loans.FindAll(loan => loan.Overlaps(extent)).OrderBy(loan => loan.Copy.Offset))
        {
            (long start, long end) = (Math.Max(copy.Offset, next), Math.Min(copy.End, extent.End));
            yield return new Extent(extent.Buffer, next, start - next);
            yield return new Extent(BufferKind.Input, inputOffset + start - copy.Offset, end - start);
            next = end;
        }

        yield return new Extent(extent.Buffer, next, extent.End - next);
    }

    private void Forget(Extent written)
    {
        for (int i = loans.Count - 1; i >= 0; i--)
        {
            if (!loans[i].Overlaps(written))
                continue;
            (Extent copy, long inputOffset) = loans[i];
            loans.RemoveAt(i);
            if (copy.Offset < written.Offset)
                loans.Add(new Loan(copy with { Count = written.Offset - copy.Offset }, inputOffset));
            if (written.End < copy.End)
                loans.Add(new Loan(new Extent(copy.Buffer, written.End, copy.End - written.End), inputOffset + written.End - copy.Offset));
        }
    }

    /// <summary>Closes the gaps that unused scratch leaves.</summary>
    private Func<Extent, Extent> PackScratch()
    {
        List<long> starts = [];
        List<long> gapsBefore = [];
        long end = 0, gaps = 0;
        foreach (Extent used in steps
            .SelectMany(step => step.Source.Extents.Concat(step.Operand.Extents).Concat(step.Target.Extents))
            .Where(extent => extent.Buffer == BufferKind.Scratch).OrderBy(extent => extent.Offset))
        {
            if (starts.Count == 0 || used.Offset > end)
            {
                gaps += used.Offset - end;
                starts.Add(used.Offset);
                gapsBefore.Add(gaps);
            }

            end = Math.Max(end, used.End);
        }

        return extent =>
        {
            int found = starts.BinarySearch(extent.Offset);
            return extent with { Offset = extent.Offset - gapsBefore[found >= 0 ? found : ~found - 1] };
        };
    }

    /// <summary>Elements that count as a copy of the input, though nothing has been copied.</summary>
    private readonly record struct Loan(Extent Copy, long InputOffset)
    {
        public bool Overlaps(Extent other) =>
            Copy.Buffer == other.Buffer && Copy.Offset < other.End && other.Offset < Copy.End;
    }
}
