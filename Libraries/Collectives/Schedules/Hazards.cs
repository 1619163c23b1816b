using System.Runtime.InteropServices;

namespace Tutti.Collectives.Schedules;

/// <summary>Finds the dependencies among steps: read after write, write after read and write after write.</summary>
internal sealed class Hazards
{
    // Cutting the buffers at every extent's ends leaves cells that each step touches wholly or not at all.
    private readonly long[] cuts;

    // Holds the newest access to each cell. Accesses link backwards, as far as the cell's last write.
    private readonly int[] latest;
    private readonly List<Access> accesses;
    private readonly List<Dependency> found = [];

    private Hazards(ImmutableArray<Step> steps)
    {
        HashSet<long> ends = [];
        foreach (Step step in steps)
        {
            foreach (Region region in (ReadOnlySpan<Region>)[step.Source, step.Operand, step.Target])
            {
                foreach (Extent extent in region.Extents)
                {
                    ends.Add(Address(extent));
                    ends.Add(Address(extent) + extent.Count);
                }
            }
        }

        cuts = [.. ends];
        Array.Sort(cuts);
        latest = new int[cuts.Length];
        accesses = new List<Access>(2 * cuts.Length) { default };
    }

    public static ImmutableArray<ImmutableArray<Dependency>> Find(ImmutableArray<Step> steps)
    {
        var hazards = new Hazards(steps);
        var all = ImmutableArray.CreateBuilder<ImmutableArray<Dependency>>(steps.Length);
        List<int> sends = [], receives = [];
        Dictionary<int, int>? lastOfQueue = null;
        for (int index = 0; index < steps.Length; index++)
        {
            Step step = steps[index];
            hazards.Touch(index, step.Source, writes: false);
            hazards.Touch(index, step.Operand, writes: false);
            hazards.Touch(index, step.Target, writes: true);
            List<int> alike = step.Receives ? receives : sends;
            if (step.Paced && alike.Count >= step.Window)
                hazards.found.Add(new Dependency(0, alike[^step.Window], 0, 0));
            if (step.AfterPrevious && index > 0)
                hazards.found.Add(new Dependency(0, index - 1, 0, 0));
            if (step.SendQueue != 0)
            {
                if ((lastOfQueue ??= []).TryGetValue(step.SendQueue, out int ahead))
                    hazards.found.Add(new Dependency(0, ahead, 0, 0));
                lastOfQueue[step.SendQueue] = index;
            }

            if (!step.IsLocal)
                alike.Add(index);
            all.Add(hazards.TakeFound());
        }

        return all.MoveToImmutable();
    }

    // The buffers get ranges far apart in one address space.
    private static long Address(Extent extent) => ((long)extent.Buffer << 61) + extent.Offset;

    private static int ByStep(Dependency one, Dependency other) =>
        (one.Step, one.Position, one.StepPosition, one.Count)
            .CompareTo((other.Step, other.Position, other.StepPosition, other.Count));

    private static int ByPosition(Dependency one, Dependency other) =>
        one.Position != other.Position ? one.Position.CompareTo(other.Position) : ByStep(one, other);

    /// <summary>Returns the dependencies found, without duplicates and with adjacent ones joined.</summary>
    private ImmutableArray<Dependency> TakeFound()
    {
        Span<Dependency> all = CollectionsMarshal.AsSpan(found);
        all.Sort(ByStep);
        int kept = 0;
        Dependency? previous = null;
        foreach (Dependency next in all)
        {
            if (next == previous)
                continue;
            previous = next;
            if (all[..kept] is [.., var last] && last.Step == next.Step && last.Count > 0 && next.Count > 0
                && last.Position + last.Count == next.Position && last.StepPosition + last.Count == next.StepPosition)
            {
                all[kept - 1] = last with { Count = last.Count + next.Count };
            }
            else
            {
                all[kept++] = next;
            }
        }

        all[..kept].Sort(ByPosition);
        ImmutableArray<Dependency> merged = [.. all[..kept]];
        found.Clear();
        return merged;
    }

    private void Touch(int step, Region region, bool writes)
    {
        long position = 0;
        foreach (Extent extent in region.Extents)
        {
            long start = Address(extent);
            for (int cell = cuts.AsSpan().BinarySearch(start); cuts[cell] < start + extent.Count; cell++)
            {
                long count = cuts[cell + 1] - cuts[cell];
                int lastWrite = accesses[latest[cell]].LastWrite;
                for (int at = writes ? latest[cell] : lastWrite; at > 0; at = accesses[at].Earlier)
                {
                    if (accesses[at].Step != step)
                        found.Add(new Dependency(position, accesses[at].Step, accesses[at].Position, count));
                }

                accesses.Add(writes
                    ? new Access(step, position, Earlier: 0, LastWrite: accesses.Count)
                    : new Access(step, position, latest[cell], lastWrite));
                latest[cell] = accesses.Count - 1;
                position += count;
            }
        }
    }

    /// <summary>A step's access to a cell. The last two fields index the accesses, where 0 means none.</summary>
    private readonly record struct Access(int Step, long Position, int Earlier, int LastWrite);
}
