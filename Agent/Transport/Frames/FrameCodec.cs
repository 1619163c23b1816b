using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Transport.Frames;

/// <summary>Takes a frame, whose payload is valid only during the call.</summary>
internal delegate void FrameHandler(in FrameHeader header, in ReadOnlySequence<byte> payload);

/// <summary>
/// Reads and writes the protobuf of <see cref="TransferRequest"/> by hand, so that no payload is copied for it.
/// </summary>
internal static class FrameCodec
{
    public const int MaxPayloadBytes = 1 << 20;
    public const int MaxHeaderBytes = 256;

    private const int Numbers = Frame.RevisionFieldNumber;
    private const byte FramesTag = (TransferRequest.FramesFieldNumber << 3) | 2;
    private const ulong PayloadTag = (Frame.PayloadFieldNumber << 3) | 2;

    /// <summary>Writes all of a frame but its payload's bytes, which must follow.</summary>
    public static int WriteHeader(in FrameHeader header, Span<byte> target)
    {
        CallSignature call = header.Signature;
        ReadOnlySpan<ulong> values =
        [
            (ulong)header.Kind, header.Generation, (ulong)header.From, (ulong)header.To, (ulong)header.Operation,
            (ulong)header.Message, (ulong)header.Position, (ulong)header.Length,
            (ulong)call.Collective, (ulong)call.Type,
            (ulong)call.Reduction, (ulong)call.Root, (ulong)call.Count, call.Digest.Bits, (ulong)header.Revision,
        ];
        Span<byte> fields = stackalloc byte[MaxHeaderBytes];
        int length = 0;
        for (int field = 1; field <= Numbers; field++)
        {
            if (values[field - 1] == 0)
                continue;
            fields[length++] = (byte)(field << 3);
            Varint.Write(fields, ref length, values[field - 1]);
        }

        if (header.PayloadLength > 0)
        {
            Varint.Write(fields, ref length, PayloadTag);
            Varint.Write(fields, ref length, (ulong)header.PayloadLength);
        }

        int at = 0;
        target[at++] = FramesTag;
        Varint.Write(target, ref at, (ulong)(length + header.PayloadLength));
        fields[..length].CopyTo(target[at..]);
        return at + length;
    }

    /// <summary>Returns false if the bytes end before the payload begins.</summary>
    /// <exception cref="InvalidDataException">The bytes are no frame.</exception>
    public static bool TryReadHeader(ReadOnlySpan<byte> bytes, out FrameHeader header, out int length)
    {
        header = default;
        length = 1;
        if (bytes.Length > 0 && bytes[0] != FramesTag)
            throw new InvalidDataException("A frame does not begin with its tag.");
        if (!Varint.TryRead(bytes, ref length, out ulong size))
            return false;
        if (size > MaxPayloadBytes + MaxHeaderBytes)
            throw new InvalidDataException($"A frame claims {size} bytes, but may carry at most {MaxPayloadBytes}.");

        int end = length + (int)size;
        int limit = Math.Min(end, MaxHeaderBytes);
        ReadOnlySpan<byte> fields = bytes[..Math.Min(bytes.Length, limit)];
        Span<ulong> values = stackalloc ulong[Numbers + 1];
        while (length < end)
        {
            if (!Varint.TryRead(fields, ref length, out ulong tag)
                || !Varint.TryRead(fields, ref length, out ulong value))
                return bytes.Length < limit ? false : throw new InvalidDataException("A frame's header does not end.");
            if (tag == PayloadTag && value == (ulong)(end - length) && value <= MaxPayloadBytes)
                break;
            if ((tag & 7) != 0)
                throw new InvalidDataException("A frame has a field that is neither a number nor its final payload.");
            if (tag >> 3 <= Numbers)
                values[(int)(tag >> 3)] = value;
        }

        header = ToHeader(values, payloadLength: end - length);
        return true;
    }

    /// <summary>Reads a whole <see cref="TransferRequest"/>.</summary>
    /// <exception cref="InvalidDataException">The bytes are not whole frames.</exception>
    public static void ReadAll(ReadOnlySequence<byte> bytes, FrameHandler handle)
    {
        Span<byte> joined = stackalloc byte[MaxHeaderBytes];
        while (!bytes.IsEmpty)
        {
            scoped ReadOnlySpan<byte> start = bytes.FirstSpan;
            if (start.Length < MaxHeaderBytes && !bytes.IsSingleSegment)
            {
                int available = (int)Math.Min(bytes.Length, MaxHeaderBytes);
                bytes.Slice(0, available).CopyTo(joined);
                start = joined[..available];
            }

            if (!TryReadHeader(start, out FrameHeader header, out int length)
                || bytes.Length < length + header.PayloadLength)
                throw new InvalidDataException("A frame is cut short.");
            handle(header, bytes.Slice(length, header.PayloadLength));
            bytes = bytes.Slice(length + header.PayloadLength);
        }
    }

    private static FrameHeader ToHeader(ReadOnlySpan<ulong> values, int payloadLength) => new()
    {
        Kind = (FrameKind)Within(values[Frame.KindFieldNumber], (long)FrameKind.Ack),
        Generation = values[Frame.GenerationFieldNumber],
        From = (int)Within(values[Frame.FromFieldNumber], int.MaxValue),
        To = (int)Within(values[Frame.ToFieldNumber], int.MaxValue),
        Operation = Within(values[Frame.OperationFieldNumber], long.MaxValue),
        Message = (int)Within(values[Frame.MessageFieldNumber], int.MaxValue),
        Position = Within(values[Frame.PositionFieldNumber], long.MaxValue / 2),
        Length = Within(values[Frame.LengthFieldNumber], long.MaxValue),
        Signature = new CallSignature(
            (Collective)Within(values[Frame.CollectiveFieldNumber], (long)Collective.NeighborExchange),
            (DataType)Within(values[Frame.TypeFieldNumber], (long)DataType.Float64),
            ReadReduction(values[Frame.ReductionFieldNumber]),
            (int)Within(values[Frame.RootFieldNumber], int.MaxValue),
            Within(values[Frame.CountFieldNumber], long.MaxValue),
            new CallDigest(values[Frame.CountsDigestFieldNumber])),
        Revision = Within(values[Frame.RevisionFieldNumber], long.MaxValue),
        PayloadLength = payloadLength,
    };

    private static Reduction ReadReduction(ulong value) =>
        (Reduction)Within(value, ((Reduction)value).IsOperator ? int.MaxValue : (long)Reduction.Affine);

    private static long Within(ulong value, long max) =>
        value <= (ulong)max
            ? (long)value
            : throw new InvalidDataException($"A frame holds {value} where {max} is the most.");
}
