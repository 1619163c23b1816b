using System.Buffers;
using System.Runtime.InteropServices;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Protocols;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>A protocol's message, as frames carry it: its header in int32, then its payload.</summary>
/// <param name="stamp">What its frames have in common.</param>
/// <param name="header">The protocol's own.</param>
/// <param name="payload">Empty if there is none.</param>
internal sealed class ProtocolMessage(FrameHeader stamp, Header header, byte[] payload)
{
    /// <summary>Twice the largest vector, since accumulators may be wider, and room for what protocols add.</summary>
    public const int MostBytes = (2 * ProtocolAdapter.MostBytes) + (1 << 20);

    private const int Numbers = 3;
    private const int MostRanks = 1024;

    public FrameHeader Stamp => stamp;

    public Header Header => header;

    public byte[] Payload => payload;

    public int HeaderBytes => BytesOfHeader(header.Ranks.Length);

    public int Length => HeaderBytes + payload.Length;

    /// <summary>How much of it has been sent, or has arrived.</summary>
    public int Position { get; set; }

    /// <summary>Whether a letter can begin with this frame.</summary>
    public static bool CanBegin(in FrameHeader first) =>
        first is { Position: 0, Message: <= MostRanks, Length: <= MostBytes }
        && first.PayloadLength >= BytesOfHeader(first.Message) && first.PayloadLength <= first.Length;

    public static ProtocolMessage Begin(in FrameHeader first, in ReadOnlySequence<byte> bytes)
    {
        Span<int> numbers = stackalloc int[Numbers + first.Message];
        int headerBytes = BytesOfHeader(first.Message);
        bytes.Slice(0, headerBytes).CopyTo(MemoryMarshal.AsBytes(numbers));
        var header = new Header(numbers[0], numbers[1]) { Attempt = numbers[2], Ranks = [.. numbers[Numbers..]] };
        var letter = new ProtocolMessage(first, header, GC.AllocateUninitializedArray<byte>((int)first.Length - headerBytes))
        {
            Position = headerBytes,
        };
        letter.Append(bytes.Slice(headerBytes));
        return letter;
    }

    public void Append(in ReadOnlySequence<byte> bytes)
    {
        bytes.CopyTo(payload.AsSpan(Position - HeaderBytes));
        Position += (int)bytes.Length;
    }

    /// <summary>Copies out a frame's part. The first has all of the header.</summary>
    public void Read(int position, Span<byte> target)
    {
        if (position == 0)
        {
            ReadOnlySpan<int> numbers = [header.Kind, header.Number, header.Attempt];
            MemoryMarshal.AsBytes(numbers).CopyTo(target);
            MemoryMarshal.AsBytes(header.Ranks.AsSpan()).CopyTo(target[BytesOfHeader(0)..]);
            target = target[(position = HeaderBytes)..];
        }

        payload.AsSpan(position - HeaderBytes, target.Length).CopyTo(target);
    }

    private static int BytesOfHeader(int ranks) => (Numbers + ranks) * sizeof(int);
}
