namespace Tutti.Collectives.Schedules;

/// <summary>Collects one rank's steps, and spares it from copying its input.</summary>
/// <remarks>
/// Algorithms work in place on a copy of the input. That copy is only noted here: steps that read it are pointed at
/// the input instead, and what no step has overwritten by the end is copied then.
/// </remarks>
internal sealed class StepLog
{
    private readonly List<Step> steps = [];
    private readonly Loans loans = new();
    private long scratchUsed;
    private int pass;

    /// <summary>Scratch costs memory only where a step writes it, so algorithms may ask freely.</summary>
    public Region Scratch(long count)
    {
        scratchUsed += count;
        return Region.Of(BufferKind.Scratch, scratchUsed - count, count);
    }

    /// <summary>Makes an extent count as a copy of the input, which stays unchanged while the copy is in use.</summary>
    public void Lend(Extent copy, long inputOffset) => loans.Add(copy, inputOffset);

    public void Add(Step step)
    {
        steps.Add(
            step with { Source = loans.Resolve(step.Source), Operand = loans.Resolve(step.Operand), Pass = pass });
        foreach (Extent written in step.Target.Extents)
            loans.Forget(written);
    }

    /// <summary>Ends one slice of a long vector. The next slice uses the same scratch again.</summary>
    public void EndPass()
    {
        foreach (Extent owed in loans.Copies.Where(copy => copy.Buffer == BufferKind.Output))
        {
            Region target = Region.Of(owed);
            steps.Add(new Step(StepKind.Copy) { Source = loans.Resolve(target), Target = target, Pass = pass });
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

    /// <summary>Closes the gaps that unused scratch leaves.</summary>
    private Func<Extent, Extent> PackScratch()
    {
        List<long> starts = [];
        List<long> gapsBefore = [];
        long end = 0, gaps = 0;
        foreach (Extent used in steps.SelectMany(step => step.Touched())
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
}
