using System.Buffers;
using Tutti.Agent.Frames;
using Tutti.V1;

namespace Tutti.Agent.Lanes;

/// <summary>Cuts a byte stream into frames. A segment is handed on in pieces as it comes, so it needs no buffer of its size.</summary>
internal sealed class LaneDecoder(FrameHandler handle)
{
    /// <summary>A multiple of every element's size.</summary>
    private const int Grain = 16;

    private readonly byte[] buffer = GC.AllocateUninitializedArray<byte>(Tune.Get("RECV", 256) << 10, pinned: true);
    private int start;
    private int end;

    // The segment under way, less what has been handed on.
    private FrameHeader? rest;

    /// <summary>Where the next bytes go.</summary>
    public Span<byte> Room => buffer.AsSpan(end);

    /// <exception cref="InvalidDataException">The bytes are no frames.</exception>
    public void Advance(int count)
    {
        end += count;
        while (start < end && (rest is { } segment ? TakePiece(segment) : TakeFrame()))
        {
        }

        if (start == 0 && end == buffer.Length)
            throw new InvalidDataException("A frame that is not a segment is too long.");
        buffer.AsSpan(start..end).CopyTo(buffer);
        (start, end) = (0, end - start);
    }

    private bool TakeFrame()
    {
        if (!FrameCodec.TryReadHeader(buffer.AsSpan(start..end), out FrameHeader header, out int length))
            return false;
        bool isWhole = start + length + header.PayloadLength <= end;
        if (!isWhole && header.Kind != FrameKind.Segment)
            return false;

        start += length;
        if (isWhole)
            Hand(header);
        else
            rest = header;
        return true;
    }

    private bool TakePiece(FrameHeader segment)
    {
        int piece = end - start >= segment.PayloadLength ? segment.PayloadLength : (end - start) / Grain * Grain;
        if (piece == 0)
            return false;
        rest = piece == segment.PayloadLength
            ? null
            : segment with { Position = segment.Position + piece, PayloadLength = segment.PayloadLength - piece };
        Hand(segment with { PayloadLength = piece });
        return true;
    }

    private void Hand(in FrameHeader header)
    {
        start += header.PayloadLength;
        handle(header, new ReadOnlySequence<byte>(buffer, start - header.PayloadLength, header.PayloadLength));
    }
}
