using Grpc.Net.Client;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>The calling end of <c>PeerService.Transfer</c> over TLS, through .NET's gRPC client.</summary>
internal sealed class GrpcClientSender(GrpcChannel channel, string caller, SenderContext context)
    : AsyncSender(context), IPeerStream
{
    private readonly PeerStream<FrameBatch, TransferResponse> stream =
        new(channel, caller, PeerMethods.SendFrames, answer => answer.Pulse);

    public override long Sent => stream.Sent;

    public Task<Pulse?> ReadAsync() => stream.ReadAsync();

    public override void Dispose()
    {
        base.Dispose();
        stream.Dispose();
    }

    protected override Task WriteAsync(FrameBatch batch) => stream.WriteAsync(batch);
}
