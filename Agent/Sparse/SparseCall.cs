using Tutti.Sdk.Memory;

namespace Tutti.Agent.Sparse;

/// <summary>One rank's entries in a sparse allreduce, and its result.</summary>
/// <param name="count">The entries that the program passed.</param>
/// <param name="valueBytes">The size of the elements at one index.</param>
internal sealed class SparseCall(int count, int valueBytes)
{
    public int ValueBytes => valueBytes;

    public long InputBytes => Entries.SizeOf(count, valueBytes);

    /// <summary>By the time the call is submitted: in the agent's own memory, ascending, and each index once.</summary>
    public Entries Own { get; set; }

    /// <summary>
    /// Whoever runs the call rents this, and fills it with exactly the result's <see cref="Entries"/>, ascending and
    /// each index once. The session gives it back after the call's answer, even if that is an error.
    /// </summary>
    public Lease Result { get; set; }

    public long ResultCount => Result.Bytes.Length / Entries.SizeOf(1, valueBytes);
}
