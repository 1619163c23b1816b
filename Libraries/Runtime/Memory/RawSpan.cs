namespace Tutti.Runtime.Memory;

/// <summary>Bytes at a fixed address. Unlike a span, it can exceed 2 GiB and be kept in a field.</summary>
internal readonly unsafe record struct RawSpan(nint Address, long Length)
{
    public Span<byte> Span => new((void*)Address, checked((int)Length));

    public RawSpan Slice(long start) => Slice(start, Length - start);

    public RawSpan Slice(long start, long length)
    {
        // Every access to native memory passes here, so a wrong schedule or request cannot reach beyond a buffer.
        if ((ulong)start > (ulong)Length || (ulong)length > (ulong)(Length - start))
            throw new ArgumentOutOfRangeException(nameof(start), $"{length} bytes at {start} lie outside {Length}.");
        return new RawSpan(Address + (nint)start, length);
    }

    public bool Overlaps(RawSpan other) =>
        Length > 0 && other.Length > 0 && Address < other.Address + other.Length && other.Address < Address + Length;
}
