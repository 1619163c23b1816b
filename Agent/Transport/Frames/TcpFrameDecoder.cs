using System.Buffers;
using Tutti.Collectives.Schedules;

namespace Tutti.Agent.Transport.Frames;

/// <summary>
/// Cuts a byte stream into frames. A segment is handed on in pieces as it comes, so it needs no buffer of its size.
/// </summary>
/// <remarks>A piece may end inside an element. Only the step that receives it knows how wide elements are.</remarks>
internal sealed class TcpFrameDecoder(FrameHandler handle)
{
    // All links that a thread reads share one buffer, so that it stays in the cache and many peers cost no memory.
    [ThreadStatic]
    private static byte[]? shared;

    private byte[] buffer = [];
    private byte[] carried = [];
    private int start;
    private int end;

    // The header of the part of a segment that has not been handed on yet.
    private FrameHeader? rest;

    /// <summary>
    /// Where the next bytes go. The same thread must call <see cref="Advance"/> before it reads another link.
    /// </summary>
    public Span<byte> Space
    {
        get
        {
            buffer = shared ??= GC.AllocateUninitializedArray<byte>(512 << 10, pinned: true);
            carried.CopyTo(buffer, 0);
            (start, end) = (0, carried.Length);
            return buffer.AsSpan(end);
        }
    }

    /// <exception cref="InvalidDataException">The bytes are no frames.</exception>
    public void Advance(int count)
    {
        end += count;
        while (start < end && (rest is { } segment ? TakePiece(segment) : TakeFrame()))
        {
        }

        carried = end - start <= Schedule.EagerBytes + FrameCodec.MaxHeaderBytes
            ? buffer.AsSpan(start..end).ToArray()
            : throw new InvalidDataException("A frame that is not a segment is too long.");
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
            Emit(header);
        else
            rest = header;
        return true;
    }

    private bool TakePiece(FrameHeader segment)
    {
        int piece = Math.Min(end - start, segment.PayloadLength);
        rest = piece == segment.PayloadLength
            ? null
            : segment with { Position = segment.Position + piece, PayloadLength = segment.PayloadLength - piece };
        Emit(segment with { PayloadLength = piece });
        return true;
    }

    private void Emit(in FrameHeader header)
    {
        start += header.PayloadLength;
        handle(header, new ReadOnlySequence<byte>(buffer, start - header.PayloadLength, header.PayloadLength));
    }
}
