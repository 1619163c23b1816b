using Tutti.Agent.Calls;
using Tutti.V1;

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

    /// <summary>In bytes.</summary>
    public long Position { get; init; }

    /// <summary>The elements in the whole message; for a refund, bytes.</summary>
    public long Length { get; init; }

    public CallSignature Signature { get; init; }

    public long Revision { get; init; }

    public int PayloadLength { get; init; }

    /// <summary>
    /// What it adds to <see cref="Farewell.Traffic"/>. Cutting a segment in pieces leaves the sum alone.
    /// </summary>
    public long Traffic => Kind == FrameKind.Segment ? Math.Max(PayloadLength, 1) : 1;
}
