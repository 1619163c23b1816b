using System.Buffers;
using System.Runtime.InteropServices;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>A protocol's message as frames carry it: its header as int32 values, and then its payload.</summary>
/// <remarks>The wire calls such a frame a letter.</remarks>
/// <param name="frame">The fields that the message's frames have in common.</param>
/// <param name="header">The protocol's own header.</param>
/// <param name="payload">Empty if there is none.</param>
internal sealed class ProtocolMessage(FrameHeader frame, Header header, byte[] payload) : IFramePayload
{
    /// <summary>Twice the largest vector, since accumulators may be wider, and room for what protocols add.</summary>
    private const int MaxBytes = (2 * ProtocolAdapter.MaxVectorBytes) + (1 << 20);
    private const int FixedFields = 3;
    private const int MaxRanks = 1024;

    public FrameHeader Frame => frame;

    public Header Header => header;

    public byte[] Payload => payload;

    public int HeaderBytes => (FixedFields + header.Ranks.Length) * sizeof(int);

    public int Length => HeaderBytes + payload.Length;

    /// <summary>How many bytes have been sent, or have arrived.</summary>
    public int Position { get; set; }

    /// <summary>Returns null if no message can begin with this frame.</summary>
    public static ProtocolMessage? Begin(in FrameHeader first, in ReadOnlySequence<byte> bytes)
    {
        int headerBytes = (FixedFields + first.Message) * sizeof(int);
        if (first is not { Position: 0, Message: <= MaxRanks, Length: <= MaxBytes }
            || first.PayloadLength < headerBytes || first.PayloadLength > first.Length)
        {
            return null;
        }
        Span<int> fields = stackalloc int[FixedFields + first.Message];
        bytes.Slice(0, headerBytes).CopyTo(MemoryMarshal.AsBytes(fields));
        var header = new Header(fields[0], fields[1]) { Attempt = fields[2], Ranks = [.. fields[FixedFields..]] };
        byte[] payload = GC.AllocateUninitializedArray<byte>((int)first.Length - headerBytes);
        return new ProtocolMessage(first, header, payload) { Position = headerBytes }
            .Append(headerBytes, bytes.Slice(headerBytes));
    }

    /// <summary>Returns null if the bytes are not the next ones of this message.</summary>
    public ProtocolMessage? Append(long position, in ReadOnlySequence<byte> bytes)
    {
        if (position != Position || bytes.Length > Length - position)
            return null;
        bytes.CopyTo(payload.AsSpan((int)position - HeaderBytes));
        Position += (int)bytes.Length;
        return this;
    }

    /// <summary>The first frame always has room for the whole header.</summary>
    public ReadOnlySpan<byte> Read(long position, int length) => position == 0
        ? MemoryMarshal.AsBytes<int>((int[])[header.Kind, header.Number, header.Attempt, .. header.Ranks])
        : payload.AsSpan((int)position - HeaderBytes, length);

    public void Release(in FrameHeader frame, bool isWritten)
    {
    }
}
