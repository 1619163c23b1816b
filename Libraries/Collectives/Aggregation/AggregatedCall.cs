using Tutti.Runtime.Kernels;

namespace Tutti.Collectives.Aggregation;

/// <summary>One operation, as members and aggregators see it.</summary>
/// <param name="Number">A number that rises from call to call, perhaps with gaps.</param>
/// <param name="Collective">Allreduce, reduce, broadcast or barrier.</param>
/// <param name="Blocks">The number of blocks, which is at least one, even in a barrier or for an empty vector.</param>
/// <param name="Kernel">Combines payloads, which hold accumulators. Null if nothing is reduced.</param>
internal sealed record AggregatedCall(long Number, Collective Collective, int Blocks, Kernel? Kernel)
{
    /// <summary>The member, not the rank, that is the root of a reduce or broadcast.</summary>
    public int Root { get; init; }

    /// <summary>Any other value that members must agree on. It is only compared.</summary>
    public object? Signature { get; init; }

    /// <summary>How an aggregator of a static tree combines a block. Each aggregator may choose for itself.</summary>
    public BufferStrategy Strategy { get; init; }

    /// <summary>Set in a sparse allreduce, whose payloads hold pairs. Only static trees serve it.</summary>
    public SparseShape? Sparse { get; init; }

    public static bool Serves(Collective collective) =>
        collective is Collective.AllReduce or Collective.Reduce or Collective.Broadcast or Collective.Barrier;

    public bool HasInput(int member) => Collective.Reduces || (Collective == Collective.Broadcast && member == Root);

    public bool NeedsResult(int member) => Collective switch
    {
        Collective.AllReduce => true,
        Collective.Reduce => member == Root,
        Collective.Broadcast => member != Root,
        _ => false,
    };

    public bool Matches(AggregatedCall other) =>
        ReferenceEquals(this, other)
        || ((Number, Collective, Blocks, Root, Sparse)
            == (other.Number, other.Collective, other.Blocks, other.Root, other.Sparse)
            && Equals(Signature, other.Signature));

    /// <summary>Computes left ⊕ right, where null is no contribution. Both are consumed, even on a throw.</summary>
    public Payload? Combine(Payload? left, Payload? right)
    {
        if (left is null || right is null)
            return left ?? right;
        try
        {
            if (Kernel is null || left.Length != right.Length || left.Length % Kernel.AccumulatorSize != 0)
                throw AggregationException.Malformed(this, $"blocks of {left.Length} and {right.Length} bytes met");
            Kernel.Combine(left.Bytes, right.Bytes, left.Bytes);
            return left;
        }
        catch
        {
            left.Release();
            throw;
        }
        finally
        {
            right.Release();
        }
    }

    public override string ToString() => $"{Signature ?? Collective.Name} (#{Number})";
}
