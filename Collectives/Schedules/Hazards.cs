using System.Collections.Immutable;

namespace Tutti.Collectives.Schedules;

/// <summary>Finds what orders a rank's steps: a read follows the last write, and a write follows both.</summary>
internal sealed class Hazards
{
    // Cutting the buffers at every extent's ends leaves cells that each step touches wholly or not at all.
    private readonly (BufferKind Buffer, long Offset)[] cuts;
    private readonly Access?[] writers;
    private readonly List<Access>?[] readers;

    private Hazards(ImmutableArray<Step> steps)
    {
        cuts = [.. steps.SelectMany(step => step.Source.Extents.Concat(step.Operand.Extents).Concat(step.Target.Extents))
            .SelectMany(extent => new[] { (extent.Buffer, extent.Offset), (extent.Buffer, extent.End) })
            .Distinct().Order()];
        writers = new Access?[cuts.Length];
        readers = new List<Access>?[cuts.Length];
    }

    public static ImmutableArray<ImmutableArray<Dependency>> Find(ImmutableArray<Step> steps)
    {
        var hazards = new Hazards(steps);
        var all = ImmutableArray.CreateBuilder<ImmutableArray<Dependency>>(steps.Length);
        int previousSend = -1;
        foreach ((int index, Step step) in steps.Index())
        {
            List<Dependency> found = [];
            hazards.Read(index, step.Source, found);
            hazards.Read(index, step.Operand, found);
            hazards.Write(index, step.Target, found);
            if (step.Paced && previousSend >= 0)
                found.Add(new Dependency(0, previousSend, 0, 0));
            if (step.Kind == StepKind.Send)
                previousSend = index;
            all.Add(Tidy(found.Where(dependency => dependency.Step != index)));
        }

        return all.MoveToImmutable();
    }

    private static ImmutableArray<Dependency> Tidy(IEnumerable<Dependency> found)
    {
        List<Dependency> joined = [];
        foreach (Dependency next in found.Distinct().OrderBy(each => (each.Step, each.Position)))
        {
            if (joined is [.., var last] && last.Step == next.Step && last.Count > 0 && next.Count > 0
                && last.Position + last.Count == next.Position && last.StepPosition + last.Count == next.StepPosition)
            {
                joined[^1] = last with { Count = last.Count + next.Count };
            }
            else
            {
                joined.Add(next);
            }
        }

        return [.. joined.OrderBy(dependency => dependency.Position)];
    }

    private void Read(int step, Region region, List<Dependency> found)
    {
        foreach ((int cell, long position, long count) in Cells(region))
        {
            if (writers[cell] is { } writer)
                found.Add(new Dependency(position, writer.Step, writer.Position, count));
            (readers[cell] ??= []).Add(new Access(step, position));
        }
    }

    private void Write(int step, Region region, List<Dependency> found)
    {
        foreach ((int cell, long position, long count) in Cells(region))
        {
            if (writers[cell] is { } writer)
                found.Add(new Dependency(position, writer.Step, writer.Position, count));
            foreach (Access reader in readers[cell] ?? [])
                found.Add(new Dependency(position, reader.Step, reader.Position, count));
            readers[cell] = null;
            writers[cell] = new Access(step, position);
        }
    }

    private IEnumerable<(int Cell, long Position, long Count)> Cells(Region region)
    {
        long position = 0;
        foreach (Extent extent in region.Extents)
        {
            for (int cell = Array.BinarySearch(cuts, (extent.Buffer, extent.Offset)); cuts[cell].Offset < extent.End; cell++)
            {
                long count = cuts[cell + 1].Offset - cuts[cell].Offset;
                yield return (cell, position, count);
                position += count;
            }
        }
    }

    private readonly record struct Access(int Step, long Position);
}
