using System.Buffers;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>
/// The methods of <see cref="PeerService"/>, with frames that go straight to and from the transport's buffers.
/// </summary>
internal static class PeerMethods
{
    public static Method<FrameBatch, TransferResponse> SendFrames { get; } = Duplex(
        "Transfer",
        new Marshaller<FrameBatch>(Write, _ => throw new NotSupportedException()),
        Of(TransferResponse.Parser));

    public static Method<object, TransferResponse> ReceiveFrames { get; } = Duplex(
        "Transfer", InPlaceReader.Marshaller, Of(TransferResponse.Parser));

    public static Method<SignalRequest, SignalResponse> Signal { get; } = Duplex(
        "Signal", Of(SignalRequest.Parser), Of(SignalResponse.Parser));

    private static Method<TRequest, TResponse> Duplex<TRequest, TResponse>(
        string name, Marshaller<TRequest> requests, Marshaller<TResponse> responses) =>
        new(MethodType.DuplexStreaming, PeerService.Descriptor.FullName, name, requests, responses);

    private static Marshaller<T> Of<T>(MessageParser<T> parser)
        where T : IMessage<T> => Marshallers.Create(message => message.ToByteArray(), parser.ParseFrom);

    private static void Write(FrameBatch batch, SerializationContext context)
    {
        context.SetPayloadLength(batch.Length);
        IBufferWriter<byte> writer = context.GetBufferWriter();
        batch.WriteTo(writer.GetSpan(batch.Length));
        writer.Advance(batch.Length);
        context.Complete();
    }
}
