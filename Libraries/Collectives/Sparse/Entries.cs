using System.Runtime.InteropServices;
using Tutti.Runtime.Memory;

namespace Tutti.Collectives.Sparse;

/// <summary>Entries of a sparse vector, as programs pass them: all indices as int64, and then all values.</summary>
/// <param name="Bytes">The memory that holds the entries, which may be longer than they need.</param>
/// <param name="Count">The number of entries.</param>
/// <param name="ValueBytes">The size of the elements at one index.</param>
internal readonly record struct Entries(RawSpan Bytes, int Count, int ValueBytes)
{
    /// <summary>The longest input or output, so that every client can hold one in a single array.</summary>
    public const long MaxBytes = 1L << 30;

    public Span<long> Indices => MemoryMarshal.Cast<byte, long>(Bytes.Slice(0, Count * (long)sizeof(long)).Span);

    public RawSpan Values => Bytes.Slice(Count * (long)sizeof(long), Count * (long)ValueBytes);

    public static long SizeOf(long count, int valueBytes) => count * (sizeof(long) + valueBytes);

    public Span<byte> Value(int entry) => Values.Slice(entry * (long)ValueBytes, ValueBytes).Span;
}
