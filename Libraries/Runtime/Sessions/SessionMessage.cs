using System.Buffers;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Runtime.Sessions;

/// <summary>A request or an answer with its payload, written as one or more protobuf messages.</summary>
/// <remarks>The payload goes straight between its buffer and the transport, never through a ByteString.</remarks>
internal sealed class SessionMessage : IDisposable
{
    public const int ChunkBytes = 128 << 10;

    // Requests and responses number these fields alike.
    private const byte IdTag = SessionRequest.IdFieldNumber << 3;
    private const byte MoreTag = SessionRequest.MoreFieldNumber << 3;
    private const byte DataTag = (SessionRequest.DataFieldNumber << 3) | 2;

    private readonly IMessage message;
    private readonly ulong id;
    private readonly Lease payload;
    private readonly Action? sent;
    private readonly int messageSize;
    private long position;

    public SessionMessage(SessionRequest request, Lease payload)
        : this(request, request.Id, payload, sent: null)
    {
    }

    public SessionMessage(SessionResponse response, Lease payload, Action? sent)
        : this(response, response.Id, payload, sent)
    {
    }

    private SessionMessage(IMessage message, ulong id, Lease payload, Action? sent)
    {
        this.message = message;
        this.id = id;
        this.payload = payload;
        this.sent = sent;
        messageSize = message.CalculateSize();
    }

    public bool IsWritten { get; private set; }

    public int NextSize => (CarriesMessage ? messageSize : 1 + Varint.SizeOf(id))
        + (IsLast ? 0 : 2)
        + (NextBytes == 0 ? 0 : 1 + Varint.SizeOf((ulong)NextBytes) + NextBytes);

    private int NextBytes => (int)Math.Min(payload.Bytes.Length - position, ChunkBytes);

    private bool IsLast => position + NextBytes == payload.Bytes.Length;

    // A command comes before its payload, and an outcome after.
    private bool CarriesMessage => message is SessionRequest ? position == 0 : IsLast;

    public static void Serialize(SessionMessage message, SerializationContext context)
    {
        int size = message.NextSize;
        context.SetPayloadLength(size);
        IBufferWriter<byte> writer = context.GetBufferWriter();
        message.WriteNext(writer.GetSpan(size));
        writer.Advance(size);
        context.Complete();
    }

    /// <summary>Reads a session message, and gives its data without copying it.</summary>
    /// <exception cref="InvalidDataException">The bytes are not a valid message.</exception>
    public static ReadOnlySequence<byte> Read(in ReadOnlySequence<byte> bytes, IMessage into)
    {
        (long field, long data, long end) = FindData(bytes);
        try
        {
            into.MergeFrom(bytes.Slice(0, field));
            if (end < bytes.Length)
                into.MergeFrom(bytes.Slice(end));
        }
        catch (InvalidProtocolBufferException error)
        {
            throw new InvalidDataException(error.Message, error);
        }

        return bytes.Slice(data, end - data);
    }

    /// <summary>Writes <see cref="NextSize"/> bytes.</summary>
    public void WriteNext(Span<byte> target)
    {
        int at = 0;
        if (CarriesMessage)
        {
            message.WriteTo(target[..messageSize]);
            at = messageSize;
        }
        else
        {
            target[at++] = IdTag;
            Varint.Write(target, ref at, id);
        }

        IsWritten = IsLast;
        if (!IsWritten)
        {
            target[at++] = MoreTag;
            target[at++] = 1;
        }

        if (NextBytes is > 0 and int bytes)
        {
            target[at++] = DataTag;
            Varint.Write(target, ref at, (ulong)bytes);
            payload.Bytes.Slice(position, bytes).Span.CopyTo(target[at..]);
            position += bytes;
        }
    }

    public void Dispose()
    {
        payload.Dispose();
        sent?.Invoke();
    }

    private static (long Field, long Data, long End) FindData(in ReadOnlySequence<byte> bytes)
    {
        var reader = new SequenceReader<byte>(bytes);
        (long, long, long) found = (bytes.Length, bytes.Length, bytes.Length);
        while (!reader.End)
        {
            long field = reader.Consumed;
            ulong tag = Varint.Read(ref reader);
            ulong length = (WireFormat.WireType)(tag & 7) switch
            {
                WireFormat.WireType.Varint or WireFormat.WireType.LengthDelimited => Varint.Read(ref reader),
                WireFormat.WireType.Fixed64 => 8,
                WireFormat.WireType.Fixed32 => 4,
                _ => throw new InvalidDataException("A field has an unknown wire type."),
            };
            if ((WireFormat.WireType)(tag & 7) == WireFormat.WireType.Varint)
                continue;
            if (length > (ulong)reader.Remaining)
                throw new InvalidDataException("A field is cut short.");
            if (tag == DataTag)
                found = (field, reader.Consumed, reader.Consumed + (long)length);
            reader.Advance((long)length);
        }

        return found;
    }
}
