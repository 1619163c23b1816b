namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>Reduces into any free accumulator, or waits for one. The last packet's thread merges them.</summary>
/// <remarks>With one accumulator, this is the single-buffer strategy.</remarks>
internal sealed class MultiBuffer(AggregatedCall call, int children, int accumulators)
    : BlockBuffer(children, accumulators)
{
    private readonly Lock[] locks = [.. Enumerable.Range(0, accumulators).Select(_ => new Lock())];
    private int added;

    protected override bool Place(int child, Payload? payload, out Payload? total)
    {
        int cell = LockAccumulator(child);
        try
        {
            Cells[cell] = call.Combine(Take(cell), payload);
        }
        finally
        {
            locks[cell].Exit();
        }

        bool isLast = Interlocked.Increment(ref added) == Children;
        total = isLast ? Merge(call) : null;
        return isLast;
    }

    private int LockAccumulator(int child)
    {
        for (int cell = 0; cell < locks.Length; cell++)
        {
            if (locks[cell].TryEnter())
                return cell;
        }

        locks[child % locks.Length].Enter();
        return child % locks.Length;
    }
}
