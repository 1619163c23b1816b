namespace Tutti.Sdk;

/// <summary>The entries of a sparse allreduce's result. They are the same on every rank.</summary>
/// <typeparam name="T">The type of the elements.</typeparam>
public sealed class SparseResult<T>
    where T : unmanaged
{
    internal SparseResult(long[] indices, T[] values, CallResult call) =>
        (Indices, Values, Call) = (indices, values, call);

    /// <summary>The indices of the entries, ascending and distinct. The result is zero at all others.</summary>
    public long[] Indices { get; }

    /// <summary>The elements at each index in turn, as many for each as the call's width.</summary>
    public T[] Values { get; }

    /// <summary>How the collective ran.</summary>
    public CallResult Call { get; }
}
