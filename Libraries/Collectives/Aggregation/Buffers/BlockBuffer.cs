namespace Tutti.Collectives.Aggregation.Buffers;

/// <summary>An aggregator's state for one block. Disposing of it abandons the block.</summary>
internal interface IOpenBlock : IDisposable
{
    /// <summary>Whether all children have contributed. This is true before the block's last packet is sent.</summary>
    bool IsWhole { get; }
}

/// <summary>Combines one payload from each of n children in n - 1 reductions. The buffer is thread-safe.</summary>
internal abstract class BlockBuffer(int children, int cells) : IOpenBlock
{
    private readonly Lock gate = new();
    private readonly bool[] arrived = new bool[children];
    private int working;
    private bool abandoned;
    private volatile bool isWhole;

    public bool IsWhole => isWhole;

    protected int Children => arrived.Length;

    /// <summary>The waiting payloads. One is removed before it is combined, as an operator may throw.</summary>
    protected Payload?[] Cells { get; } = new Payload?[cells];

    public static BlockBuffer For(AggregatedCall call, int children) => call.Strategy == BufferStrategy.Tree
        ? new TreeBuffer(call, children)
        : new MultiBuffer(call, children, call.Strategy.Buffers(children));

    /// <summary>Consumes a payload, unless it is a duplicate. The one caller with the total gets true.</summary>
    public bool Add(int child, Payload? payload, out Payload? total)
    {
        total = null;
        lock (gate)
        {
            if (abandoned || arrived[child])
            {
                payload?.Release();
                return false;
            }

            arrived[child] = true;
            working++;
        }

        try
        {
            if (!Place(child, payload, out total))
                return false;
            isWhole = true;
            return true;
        }
        finally
        {
            lock (gate)
            {
                working--;
                ClearIfAbandoned();
            }
        }
    }

    public void Dispose()
    {
        lock (gate)
        {
            abandoned = true;
            ClearIfAbandoned();
        }
    }

    /// <summary>Runs once for each child, outside any lock.</summary>
    protected abstract bool Place(int child, Payload? payload, out Payload? total);

    protected Payload? Take(int cell) => Interlocked.Exchange(ref Cells[cell], null);

    /// <summary>Combines all cells, from left to right.</summary>
    protected Payload? Merge(AggregatedCall call)
    {
        Payload? total = null;
        for (int cell = 0; cell < Cells.Length; cell++)
            total = call.Combine(total, Take(cell));
        return total;
    }

    private void ClearIfAbandoned()
    {
        for (int cell = 0; abandoned && working == 0 && cell < Cells.Length; cell++)
            Take(cell)?.Release();
    }
}
