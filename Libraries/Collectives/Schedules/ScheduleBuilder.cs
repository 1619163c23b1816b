namespace Tutti.Collectives.Schedules;

/// <summary>Collects one rank's steps into a schedule, and avoids copying the input where it can.</summary>
/// <remarks>
/// Algorithms work in place on a copy of the input. That copy is deferred: steps that read it are redirected to the
/// input, and only what no step has overwritten by the end is copied.
/// </remarks>
/// <param name="observer">Sees each step that is added, and may throw to end a schedule that grows too long.</param>
internal sealed class ScheduleBuilder(Action<Step>? observer = null)
{
    private readonly List<Step> steps = [];
    private readonly DeferredCopies copies = new();
    private readonly List<Extent> touchedScratch = [];
    private long scratchUsed;
    private int pass;

    /// <summary>Scratch costs memory only where a step writes it, so algorithms may ask freely.</summary>
    public Region Scratch(long count)
    {
        scratchUsed += count;
        return Region.Of(BufferKind.Scratch, scratchUsed - count, count);
    }

    /// <summary>Lets an extent stand for a copy of the input, which must not change while the copy is in use.</summary>
    public void DeferCopy(Extent copy, long inputOffset) => copies.Add(copy, inputOffset);

    public void Add(Step step)
    {
        step = step.On(copies.Resolve(step.Source), copies.Resolve(step.Operand), step.Target);
        observer?.Invoke(step);
        steps.Add(step.Pass == pass ? step : step with { Pass = pass });
        foreach (Extent target in step.Target.Extents)
            copies.Overwrite(target);
        foreach (Region region in (ReadOnlySpan<Region>)[step.Source, step.Operand, step.Target])
        {
            foreach (Extent extent in region.Extents)
            {
                if (extent.Buffer == BufferKind.Scratch)
                    touchedScratch.Add(extent);
            }
        }
    }

    /// <summary>Ends one slice of a long vector. The next slice uses the same scratch again.</summary>
    public void EndPass()
    {
        foreach (Extent pending in copies.Copies.Where(copy => copy.Buffer == BufferKind.Output))
        {
            Region target = Region.Of(pending);
            steps.Add(new Step(StepKind.Copy) { Source = copies.Resolve(target), Target = target, Pass = pass });
        }

        copies.Clear();
        scratchUsed = 0;
        pass++;
    }

    /// <summary>Ends the schedule.</summary>
    /// <param name="inPlaceInputOffset">
    /// Where the input starts in the output, or null if the call is not in place. In place, steps name only the output,
    /// which then stands for the larger of the two buffers, and may have negative offsets.
    /// </param>
    public Schedule ToSchedule(long? inPlaceInputOffset = null)
    {
        EndPass();
        Func<Extent, Extent> pack = PackScratch();
        Func<Extent, Extent> place = extent => extent.Buffer switch
        {
            BufferKind.Scratch => pack(extent),
            BufferKind.Input when inPlaceInputOffset is { } shift =>
                new Extent(BufferKind.Output, extent.Offset + shift, extent.Count),
            _ => extent,
        };
        return new Schedule(steps.Select(step => step.Map(place))
            .Where(step => step.Kind != StepKind.Copy || !step.Source.SameAs(step.Target)));
    }

    /// <summary>Closes the gaps that unused scratch leaves.</summary>
    private Func<Extent, Extent> PackScratch()
    {
        touchedScratch.Sort((one, other) => one.Offset.CompareTo(other.Offset));
        List<long> starts = [];
        List<long> gapsBefore = [];
        long end = 0, gaps = 0;
        foreach (Extent used in touchedScratch)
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
