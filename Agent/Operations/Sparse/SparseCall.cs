using Tutti.Agent.Calls;
using Tutti.Agent.Memory;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Sparse;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>One rank's sparse allreduce: its entries, and its result. The shape is that of the dense call.</summary>
internal sealed class SparseCall(int count, int valueBytes) : PendingCall
{
    private const int MaxWidth = 1 << 16;

    private Lease copy;

    /// <summary>The size of the elements at one index.</summary>
    public int ValueBytes => valueBytes;

    /// <summary>The rank's entries in the agent's own memory: ascending, and each index once.</summary>
    public Entries Own { get; private set; }

    /// <summary>The size of <see cref="Own"/> once a <see cref="Packer"/> has written it.</summary>
    public long PackedBytes { get; private set; }

    /// <summary>The operation rents this, and fills it with the result's <see cref="Entries"/>.</summary>
    public Lease Result { get; set; }

    public override long Bytes => Entries.SizeOf(count, valueBytes);

    /// <exception cref="RefusalException">An argument is wrong.</exception>
    public static SparseCall Read(Call call, int ranks, TimeSpan timeout, Func<DataType, Reduction, Kernel> kernelFor)
    {
        (var type, var reduction) = ((DataType)call.Type, (Reduction)call.Reduction);
        if (reduction is not (Reduction.Sum or Reduction.Average or Reduction.BitwiseOr or Reduction.BitwiseXor))
            throw RefusalException.Argument(
                "A sparse allreduce takes missing entries for zeros, which must change nothing. " +
                "Pass a sum, an average, a bitwise or, or a bitwise xor.");
        if (call.Output is not null || call.Counts.Count > 0 || call.Accuracy != 0)
            throw RefusalException.Argument(
                "A sparse allreduce is exact, and its result is the answer's payload. " +
                "Leave out 'output', 'counts' and 'accuracy'.");

        Kernel kernel = kernelFor(type, reduction);
        int width = call.Width <= MaxWidth
            ? Math.Max((int)call.Width, 1)
            : throw RefusalException.Argument(
                $"An entry of {call.Width} elements is beyond the limit of {MaxWidth}. Cut it into several.");
        long length = CheckCount(call.Length);
        if (call.Count > (ulong)(Entries.MaxBytes / Entries.SizeOf(1, width * kernel.ElementSize)))
            throw RefusalException.Argument(
                $"{call.Count} entries take over 1 GiB. Reduce the vector in parts, or as a dense one.");

        return new SparseCall((int)call.Count, width * kernel.ElementSize)
        {
            Kind = CallKind.Collective,
            Kernel = kernel,
            Signature = new(Collective.AllReduce, type, reduction, Root: 0, length, CallDigest.OfSparseWidth(width)),
            Shape = new CallShape(Collective.AllReduce, ranks, CheckCount((ulong)(length * width))),
            Timeout = timeout,
        };
    }

    public override long InputBytes(int rank) => Bytes;

    public override long OutputBytes(int rank) => Result.Bytes.Length;

    /// <summary>The entries are checked in a copy, since the program can change memory that it shares.</summary>
    public override bool TryAccept(BlockPool memory)
    {
        if (memory.TryRent(Bytes) is not { } rented)
            return false;
        copy = rented;
        Input.Span.CopyTo(copy.Bytes.Span);

        var given = new Entries(copy.Bytes, count, valueBytes);
        Own = HasRepeats(given.Indices) ? Coalesce(given) : given;
        PackedBytes = Packer.SizeOf(Own.Indices, valueBytes);
        return true;
    }

    public override Lease? Release(SessionResponse response)
    {
        copy.Dispose();
        using Lease result = Result;
        response.Completed?.Count = (ulong)(result.Bytes.Length / Entries.SizeOf(1, valueBytes));
        return response.Error is null ? result.Lend() : default;
    }

    /// <exception cref="RefusalException">An index is out of range or out of order.</exception>
    private bool HasRepeats(ReadOnlySpan<long> indices)
    {
        bool hasRepeats = false;
        long last = -1;
        for (int entry = 0; entry < indices.Length; last = indices[entry++])
        {
            long index = indices[entry];
            if ((ulong)index >= (ulong)Signature.Count)
                throw RefusalException.Argument(
                    $"There is no index {index} in a sparse vector of length {Signature.Count}. " +
                    "Pass indices from 0 to one less than the length.");
            if (index < last)
                throw RefusalException.Argument(
                    $"Entry {entry} has the index {index}, which follows {last}. Sort the entries by index.");
            hasRepeats |= index == last;
        }
        return hasRepeats;
    }

    private Entries Coalesce(Entries given)
    {
        Reduction reduction = Signature.Reduction == Reduction.Average ? Reduction.Sum : Signature.Reduction;
        var kernel = Kernel.For(Signature.Type, reduction, wideAccumulation: false);
        Span<long> indices = given.Indices;
        int kept = 0;
        for (int entry = 1; entry < indices.Length; entry++)
        {
            if (indices[entry] == indices[kept])
            {
                kernel.Combine(given.Value(kept), given.Value(entry), given.Value(kept));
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
