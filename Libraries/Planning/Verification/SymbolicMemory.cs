namespace Tutti.Planning.Verification;

internal enum ConversionStage
{
    Unwritten,
    Raw,
    Prepared,
    Finished,
}

/// <summary>
/// The value of an element: the reduction, by a tree, of the elements at one index of the ranks' inputs.
/// </summary>
internal readonly record struct Symbol(int Tree, long Index, ConversionStage Stage);

/// <summary>One rank's buffers, holding symbols. An access that is unsafe for an agent is a violation.</summary>
internal sealed class SymbolicMemory
{
    private readonly int rank;
    private readonly long resultCount;

    // In place, the input may begin before the output.
    private readonly long outputStart;
    private readonly Cell[] input;
    private readonly Cell[] output;
    private readonly Cell[] scratch;

    public SymbolicMemory(ScheduleRequest request, long scratchCount)
    {
        rank = request.Rank;
        resultCount = request.Shape.OutputCount(rank);
        long inputCount = request.Shape.InputCount(rank);
        long shift = request.InPlace ? request.Shape.InPlaceInputOffset(rank) : 0;
        outputStart = Math.Min(shift, 0);
        input = new Cell[request.InPlace ? 0 : inputCount];
        output = new Cell[Math.Max(resultCount, request.InPlace ? shift + inputCount : 0) - outputStart];
        scratch = new Cell[scratchCount];
        for (long index = 0; index < inputCount; index++)
            At(request.InPlace ? BufferKind.Output : BufferKind.Input, index + shift).Value =
                new(rank, index, ConversionStage.Raw);
    }

    public Symbol Result(long index) => At(BufferKind.Output, index).Value;

    public Symbol[] Read(Step step, Region region)
    {
        var values = new Symbol[region.Count];
        int position = 0;
        foreach (Extent extent in region.Extents)
        {
            for (long offset = extent.Offset; offset < extent.End; offset++, position++)
            {
                ref Cell cell = ref At(extent.Buffer, offset);
                if (cell.Value.Stage == ConversionStage.Unwritten)
                    throw Refuse($"reads {extent.Buffer}[{offset}] before anything is written there, to {step}");
                values[position] = cell.Value;
                (cell.LastStep, cell.Position) = (step, position);
            }
        }

        return values;
    }

    public void Write(Step step, Symbol[] values)
    {
        if (values.Length != step.Target.Count)
            throw Refuse($"has {values.Length} elements for a target of {step.Target.Count}, to {step}");

        int position = 0;
        foreach (Extent extent in step.Target.Extents)
        {
            if (extent.Buffer == BufferKind.Input)
                throw Refuse($"writes to its input, to {step}");
            if (extent.Buffer == BufferKind.Output && (extent.Offset < 0 || extent.End > resultCount))
                throw Refuse($"writes outside its result, to {step}");

            for (long offset = extent.Offset; offset < extent.End; offset++, position++)
            {
                // A step runs in segments, so it may overwrite only the very element that it is reading.
                ref Cell cell = ref At(extent.Buffer, offset);
                if (ReferenceEquals(cell.LastStep, step) && cell.Position != position)
                    throw Refuse($"uses {extent.Buffer}[{offset}] at two positions of one step, to {step}");
                cell = new Cell { Value = values[position], LastStep = step, Position = position };
            }
        }
    }

    private ref Cell At(BufferKind buffer, long offset)
    {
        (Cell[] cells, long index) = buffer switch
        {
            BufferKind.Input => (input, offset),
            BufferKind.Output => (output, offset - outputStart),
            _ => (scratch, offset),
        };
        if (index < 0 || index >= cells.Length)
            throw Refuse($"touches {buffer}[{offset}], which does not exist");
        return ref cells[index];
    }

    private ViolationException Refuse(string action) => new(ViolationKind.BadAccess, $"Rank {rank} {action}.");

    private struct Cell
    {
        public Symbol Value;
        public Step? LastStep;
        public int Position;
    }
}
