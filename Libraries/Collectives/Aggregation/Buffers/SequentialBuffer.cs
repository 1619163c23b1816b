namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>Keeps every child's packet. Whoever adds the last one folds them in the children's order.</summary>
internal sealed class SequentialBuffer(AggregatedCall call, int children) : BlockBuffer(children, children)
{
    private int added;

    protected override bool Place(int child, Payload? payload, out Payload? total)
    {
        Cells[child] = payload;
        bool isLast = Interlocked.Increment(ref added) == Children;
        total = isLast ? Merge(call) : null;
        return isLast;
    }
}
