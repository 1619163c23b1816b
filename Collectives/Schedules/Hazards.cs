using System.Collections.Immutable;

namespace Tutti.Collectives.Schedules;

/// <summary>Finds what orders a rank's steps: a read follows the last write, and a write follows both.</summary>
internal sealed class Hazards
{
    // Cutting the buffers at every extent's ends leaves cells that each step touches wholly or not at all.
    private readonly long[] cuts;
    private readonly Access?[] writers;
    private readonly List<Access>?[] readers;

    private Hazards(ImmutableArray<Step> steps)
    {
        HashSet<long> ends = [];
        foreach (Step step in steps)
        {
            foreach (Extent extent in step.Touched())
            {
                ends.Add(Address(extent));
                ends.Add(Address(extent) + extent.Count);
            }
        }

        cuts = [.. ends];
        Array.Sort(cuts);
        writers = new Access?[cuts.Length];
        readers = new List<Access>?[cuts.Length];
    }

    public static ImmutableArray<ImmutableArray<Dependency>> Find(ImmutableArray<Step> steps)
    {
        var hazards = new Hazards(steps);
        var all = ImmutableArray.CreateBuilder<ImmutableArray<Dependency>>(steps.Length);
        int previousSend = -1, previousReceive = -1;
        foreach ((int index, Step step) in steps.Index())
        {
            List<Dependency> found = [];
            hazards.Read(index, step.Source, found);
            hazards.Read(index, step.Operand, found);
            hazards.Write(index, step.Target, found);
            if (step.Paced && (step.Receives ? previousReceive : previousSend) is >= 0 and int previous)
                found.Add(new Dependency(0, previous, 0, 0));
            if (step.InTurn && index > 0)
                found.Add(new Dependency(0, index - 1, 0, 0));
            if (step.Kind == StepKind.Send)
                previousSend = index;
            else if (step.Receives)
                previousReceive = index;
            found.RemoveAll(dependency => dependency.Step == index);
            all.Add(found.Count > 1 ? Tidy(found) : [.. found]);
        }

        return all.MoveToImmutable();
    }

    // The buffers lie far apart on one line of numbers.
    private static long Address(Extent extent) => ((long)extent.Buffer << 61) + extent.Offset;

    private static ImmutableArray<Dependency> Tidy(List<Dependency> found)
    {
        List<Dependency> joined = [];
        foreach (Dependency next in found.Distinct().OrderBy(each => each.Step).ThenBy(each => each.Position))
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
            long start = Address(extent);
            for (int cell = Array.BinarySearch(cuts, start); cuts[cell] < start + extent.Count; cell++)
            {
                long count = cuts[cell + 1] - cuts[cell];
                yield return (cell, position, count);
                position += count;
            }
        }
    }

    private readonly record struct Access(int Step, long Position);
}
