using Google.Protobuf;
using Grpc.Core;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>The methods of <see cref="PeerService"/>, with requests that are read in the transport's buffers.</summary>
internal static class PeerMethods
{
    public static Method<object, Pulse> Transfer { get; } =
        Duplex("Transfer", pulse => new TransferResponse { Pulse = pulse });

    public static Method<object, Pulse> Signal { get; } =
        Duplex("Signal", pulse => new SignalResponse { Pulse = pulse });

    private static Method<object, Pulse> Duplex(string name, Func<Pulse, IMessage> respond) => new(
        MethodType.DuplexStreaming, PeerService.Descriptor.FullName, name, InPlaceReader.Marshaller,
        Marshallers.Create<Pulse>(pulse => respond(pulse).ToByteArray(), _ => throw new NotSupportedException()));
}
