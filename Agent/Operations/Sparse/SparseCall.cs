using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Collectives.Sparse;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>One rank's entries in a sparse allreduce, and its result. The session disposes of it.</summary>
/// <param name="count">The entries that the program passed.</param>
/// <param name="valueBytes">The size of the elements at one index.</param>
internal sealed class SparseCall(int count, int valueBytes) : IDisposable
{
    private Lease copy;

    public int ValueBytes => valueBytes;

    public long InputBytes => Entries.SizeOf(count, valueBytes);

    /// <summary>By the time the call is submitted: in the agent's own memory, ascending, and each index once.</summary>
    public Entries Own { get; set; }

    /// <summary>The size of <see cref="Own"/> when a <see cref="Packer"/> has written it.</summary>
    public long PackedBytes { get; private set; }

    /// <summary>
    /// Whoever runs the call rents this, and fills it with exactly the result's <see cref="Entries"/>, ascending and
    /// each index once. The session gives it back after the call's answer, even if that is an error.
    /// </summary>
    public Lease Result { get; set; }

    public long ResultCount => Result.Bytes.Length / Entries.SizeOf(1, valueBytes);

    /// <summary>What else must be given back then.</summary>
    public IDisposable? Work { get; set; }

    /// <summary>Checks the program's entries, and makes them <see cref="Own"/>. False if memory is short.</summary>
    /// <param name="input">They are checked in a copy, since the program can change memory that it shares.</param>
    /// <param name="length">Indices must be below it.</param>
    /// <param name="repeats">Combines the values of an index that is repeated.</param>
    /// <param name="memory">Where the copy goes.</param>
    /// <exception cref="RefusalException">An index is out of range or out of order.</exception>
    public bool TryAdmit(RawSpan input, long length, Kernel repeats, BlockPool memory)
    {
        if (memory.TryRent(InputBytes) is not { } rented)
            return false;
        copy = rented;
        input.Span.CopyTo(copy.Bytes.Span);
        var given = new Entries(copy.Bytes, count, valueBytes);
        Own = Check(given.Indices, length) ? Coalesce(given, repeats) : given;
        PackedBytes = Packer.SizeOf(Own.Indices, valueBytes);
        return true;
    }

    public void Dispose()
    {
        Work?.Dispose();
        copy.Dispose();
        Result.Dispose();
    }

    /// <summary>Whether an index is repeated.</summary>
    private static bool Check(ReadOnlySpan<long> indices, long length)
    {
        bool hasRepeats = false;
        long last = -1;
        for (int entry = 0; entry < indices.Length; last = indices[entry++])
        {
            long index = indices[entry];
            if ((ulong)index >= (ulong)length)
                throw RefusalException.Argument(
                    $"There is no index {index} in a sparse vector of length {length}. " +
                    "Pass indices from 0 to one less than the length.");
            if (index < last)
                throw RefusalException.Argument(
                    $"Entry {entry} has the index {index}, which follows {last}. Sort the entries by index.");
            hasRepeats |= index == last;
        }

        return hasRepeats;
    }

    private static Entries Coalesce(Entries given, Kernel repeats)
    {
        Span<long> indices = given.Indices;
        int kept = 0;
        for (int entry = 1; entry < indices.Length; entry++)
        {
            if (indices[entry] == indices[kept])
            {
                repeats.Combine(given.Value(kept), given.Value(entry), given.Value(kept));
                continue;
            }

            indices[++kept] = indices[entry];
            given.Value(entry).CopyTo(given.Value(kept));
        }

        Entries fewer = given with { Count = kept + 1 };
        given.Values.Slice(0, fewer.Values.Length).Span.CopyTo(fewer.Values.Span);
        return fewer;
    }
}
