using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Tutti.Runtime.Memory;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

// Sparse allreduce, whose result's length is not known beforehand.
internal sealed partial class CallBuilder
{
    private const long MaxSparseBytes = 1L << 30;

    public Task<SparseResult<T>> SparseAllReduce<T>(
        ReadOnlySpan<long> indices, ReadOnlySpan<T> values, long length, Reduction reduction, int width,
        CancellationToken cancellation)
        where T : unmanaged
    {
        ArgumentOutOfRangeException.ThrowIfNegative(length);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(width);
        if (values.Length != indices.Length * (long)width)
        {
            throw new ArgumentException(
                $"There are {values.Length} values for {indices.Length} indices. Pass {width} for each index.",
                nameof(values));
        }

        Call call = ReducingCall<T>(Collective.SparseAllreduce, indices.Length, reduction);
        (call.Length, call.Width) = ((ulong)length, (uint)width);
        var output = new ArrayBufferWriter<byte>();
        var request =
            new Request(new SessionRequest { Call = call }, Sorted(indices, values, width)) { Collector = output };
        return UnpackAsync<T>(handle.Submit(request, cancellation), output, width);
    }

    /// <summary>Packs the entries as the agent expects them: ascending, with all indices first.</summary>
    private static Lease Sorted<T>(ReadOnlySpan<long> indices, ReadOnlySpan<T> values, int width)
        where T : unmanaged
    {
        long indexBytes = indices.Length * (long)sizeof(long);
        long bytes = indexBytes + (values.Length * (long)Unsafe.SizeOf<T>());
        if (bytes > MaxSparseBytes)
        {
            throw new ArgumentException(
                $"{indices.Length} entries take over 1 GiB. Reduce the vector in parts, or as a dense one.",
                nameof(indices));
        }

        var entries = Lease.Of(new HeapBlock(bytes));
        Span<long> ownIndices = MemoryMarshal.Cast<byte, long>(entries.Bytes.Slice(0, indexBytes).Span);
        Span<T> ownValues = MemoryMarshal.Cast<byte, T>(entries.Bytes.Slice(indexBytes).Span);
        indices.CopyTo(ownIndices);
        if (IsAscending(indices))
        {
            values.CopyTo(ownValues);
            return entries;
        }

        int[] order = [.. Enumerable.Range(0, indices.Length)];
        ownIndices.Sort(order.AsSpan());
        for (int entry = 0; entry < order.Length; entry++)
            values.Slice(order[entry] * width, width).CopyTo(ownValues[(entry * width)..]);
        return entries;
    }

    private static bool IsAscending(ReadOnlySpan<long> indices)
    {
        int entry = 1;
        while (entry < indices.Length && indices[entry - 1] <= indices[entry])
            entry++;
        return entry >= indices.Length;
    }

    private static async Task<SparseResult<T>> UnpackAsync<T>(
        Task<CallResult> call, ArrayBufferWriter<byte> output, int width)
        where T : unmanaged
    {
        CallResult result = await call.ConfigureAwait(false);
        ReadOnlySpan<byte> entries = output.WrittenSpan;
        int indexBytes = entries.Length / (sizeof(long) + (width * Unsafe.SizeOf<T>())) * sizeof(long);
        return new SparseResult<T>(
            MemoryMarshal.Cast<byte, long>(entries[..indexBytes]).ToArray(),
            MemoryMarshal.Cast<byte, T>(entries[indexBytes..]).ToArray(),
            result);
    }
}
