using System.Buffers;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Calls;
using Tutti.Agent.Transport.Grpc;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>A packet that is about to be written. Without a header, it is a heartbeat.</summary>
internal sealed record OutgoingPacket(PacketHeader? Header, Payload? Payload = null);

/// <summary>Turns packets into messages and back, copying each payload once. One thread at a time may read.</summary>
internal sealed class PacketCodec(AggregationPlan plan, IPayloadPool pool)
{
    private const int HeaderTag = (ExchangeRequest.HeaderFieldNumber << 3) | 2;
    private const int PayloadTag = (ExchangeRequest.PayloadFieldNumber << 3) | 2;

    private static readonly Marshaller<OutgoingPacket> Writer = new(Write, _ => throw new NotSupportedException());

    private AggregatedCall? latest;

    public static Method<OutgoingPacket, object> ClientMethod { get; } = Exchange(Writer, InPlaceReader.Marshaller);

    public static Method<object, OutgoingPacket> ServerMethod { get; } = Exchange(InPlaceReader.Marshaller, Writer);

    public PacketHeader HeaderOf(in Packet packet)
    {
        (CallSignature call, bool isDynamic) = AggregatedSignature.Of(packet.Call);
        var header = new PacketHeader
        {
            Kind = (V1.PacketKind)packet.Kind,
            Operation = (ulong)packet.Call.Number,
            Collective = (V1.Collective)call.Collective,
            Type = (V1.DataType)call.Type,
            Reduction = (V1.Reduction)call.Reduction,
            Root = (uint)call.Root,
            Count = (ulong)call.Count,
            CountsDigest = call.Digest.Bits,
            Dynamic = isDynamic,
            Block = (uint)packet.Block,
            Part = (uint)packet.Part,
            HasMore = packet.HasMore,
            Attempt = (uint)packet.Attempt,
            Advice = (uint)packet.Advice,
        };
        foreach (int port in packet.Ports ?? [])
            header.Ports.Add((uint)port);
        if (isDynamic && packet.Kind is PacketKind.Contribution or PacketKind.Bypass)
        {
            ulong[] words = new ulong[MemberSet.WordsFor(plan.Members)];
            packet.Contributors.AddTo(words);
            header.Contributors.Add(words);
        }

        return header;
    }

    /// <summary>Returns null for a heartbeat.</summary>
    /// <exception cref="InvalidDataException">The message is no packet that this node can take.</exception>
    public Packet? Read(in ReadOnlySequence<byte> message)
    {
        if (message.IsEmpty)
            return null;
        var reader = new SequenceReader<byte>(message);
        PacketHeader header = PacketHeader.Parser.ParseFrom(ReadField(ref reader, HeaderTag));
        return Read(header, reader.End ? default : ReadField(ref reader, PayloadTag));
    }

    /// <exception cref="InvalidDataException">The message is no packet that this node can take.</exception>
    public Packet Read(PacketHeader header, in ReadOnlySequence<byte> bytes)
    {
        if (bytes.Length > plan.BlockBytes || header.Operation > long.MaxValue || header.Attempt > int.MaxValue
            || header.Ports.Any(port => port >= plan.Members))
            throw new InvalidDataException("A packet is longer than a block, or names what cannot be.");

        AggregatedCall call = CallOf(header);
        Payload? payload = bytes.IsEmpty ? null : pool.Rent((int)bytes.Length);
        if (payload is not null)
            bytes.CopyTo(payload.Bytes);
        return new Packet((PacketKind)header.Kind, call, (int)header.Block, payload)
        {
            Part = (int)header.Part,
            HasMore = header.HasMore,
            Attempt = (int)header.Attempt,
            Advice = (int)header.Advice,
            Contributors = header.Contributors.Count == 0 ? default : new MemberSet([.. header.Contributors]),
            Ports = header.Ports.Count == 0 ? null : [.. header.Ports.Select(port => (int)port)],
        };
    }

    private static Method<TRequest, TResponse> Exchange<TRequest, TResponse>(
        Marshaller<TRequest> requests, Marshaller<TResponse> responses) =>
        new(MethodType.DuplexStreaming, V1.AggregationService.Descriptor.FullName, "Exchange", requests, responses);

    private static ReadOnlySequence<byte> ReadField(ref SequenceReader<byte> reader, ulong tag)
    {
        if (Varint.Read(ref reader) != tag || Varint.Read(ref reader) is var length && length > int.MaxValue
            || !reader.TryReadExact((int)length, out ReadOnlySequence<byte> field))
            throw new InvalidDataException("A packet is not a header and then a payload.");
        return field;
    }

    private static void Write(OutgoingPacket message, SerializationContext context)
    {
        static int SizeOf(int field) => field == 0 ? 0 : 1 + Varint.SizeOf((ulong)field) + field;

        int header = message.Header?.CalculateSize() ?? 0, payload = message.Payload?.Length ?? 0;
        context.SetPayloadLength(SizeOf(header) + SizeOf(payload));
        IBufferWriter<byte> writer = context.GetBufferWriter();
        if (header > 0)
        {
            WritePrefix(writer, HeaderTag, header);
            message.Header!.WriteTo(writer);
        }

        if (payload > 0)
        {
            WritePrefix(writer, PayloadTag, payload);
            writer.Write(message.Payload!.Bytes);
        }

        context.Complete();
    }

    private static void WritePrefix(IBufferWriter<byte> writer, byte tag, int length)
    {
        Span<byte> prefix = writer.GetSpan(1 + Varint.SizeOf((ulong)length));
        int used = 1;
        prefix[0] = tag;
        Varint.Write(prefix, ref used, (ulong)length);
        writer.Advance(used);
    }

    private AggregatedCall CallOf(PacketHeader header)
    {
        var signature = new CallSignature(
            (Collective)header.Collective, (DataType)header.Type, (Reduction)header.Reduction, (int)header.Root,
            (long)header.Count, new CallDigest(header.CountsDigest));
        var aggregated = new AggregatedSignature(signature, header.Dynamic);
        if (latest?.Number == (long)header.Operation && aggregated.Equals(latest.Signature))
            return latest;
        return latest = plan.Describe((long)header.Operation, aggregated) ?? throw new InvalidDataException(
            signature.Reduction.IsOperator
                ? "It lacks the call's operator. Give aggregators the same --operators as agents."
                : "A packet names a call that aggregators do not serve.");
    }
}
