namespace Tutti.Sdk;

// Vectors that are mostly zero.
public sealed partial class Communicator
{
    /// <summary>Gives every rank the reduction of sparse vectors, with the same bits.</summary>
    /// <remarks>The arguments are copied at once. Entries may take up to 1 GiB, and so may the result's.</remarks>
    /// <typeparam name="T">The type of the elements.</typeparam>
    /// <param name="indices">The values' indices, in any order. Values at a repeated index combine.</param>
    /// <param name="values">The elements at each index in turn.</param>
    /// <param name="length">Indices run from 0 to one less than this. Every rank passes the same.</param>
    /// <param name="reduction">Sum, average, bitwise or, or bitwise xor. What a rank leaves out is zero.</param>
    /// <param name="width">The elements at each index, as in a row of a matrix. Every rank passes the same.</param>
    /// <param name="cancellationToken">Aborts the communicator, if the call is pending.</param>
    public Task<SparseResult<T>> SparseAllReduceAsync<T>(
        ReadOnlySpan<long> indices, ReadOnlySpan<T> values, long length, Reduction reduction, int width = 1,
        CancellationToken cancellationToken = default)
        where T : unmanaged =>
        CallBuilder.SparseAllReduce(indices, values, length, reduction, width, cancellationToken);
}
