using Tutti.Agent.Calls;

namespace Tutti.Agent.Transport.Frames;

/// <summary>A <see cref="Frame"/> without its payload.</summary>
internal readonly record struct FrameHeader
{
    public FrameKind Kind { get; init; }

    public ulong Generation { get; init; }

    public int From { get; init; }

    public int To { get; init; }

    public long Operation { get; init; }

    public int Message { get; init; }

    /// <summary>Where in its message the payload begins, or up to where credit is given, in bytes.</summary>
    public long Position { get; init; }

    /// <summary>The number of elements in the whole message or, for a refund, of bytes.</summary>
    public long Length { get; init; }

    public CallSignature Signature { get; init; }

    public long Revision { get; init; }

    public int PayloadLength { get; init; }

    /// <summary>
    /// What the frame adds to <see cref="Farewell.Traffic"/>. Cutting a segment in pieces keeps the sum.
    /// </summary>
    public long Traffic => Kind == FrameKind.Segment ? Math.Max(PayloadLength, 1) : 1;
}
