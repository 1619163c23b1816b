using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport.Grpc;

/// <summary>A stream to a peer, through .NET's gRPC client. It owns its channel.</summary>
internal sealed class PeerStream<TRequest, TResponse> : IPeerStream
    where TRequest : class
    where TResponse : class
{
    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<TRequest, TResponse> call;
    private readonly Func<TResponse, Pulse?> pulseOf;
    private long sent;

    public PeerStream(
        GrpcChannel channel, string caller, Method<TRequest, TResponse> method, Func<TResponse, Pulse?> pulseOf)
    {
        (this.channel, this.pulseOf) = (channel, pulseOf);
        var metadata = new Metadata { { LinkSettings.IncarnationKey, caller } };
        call = channel.CreateCallInvoker().AsyncDuplexStreamingCall(method, host: null, new CallOptions(metadata));
    }

    public long Sent => Volatile.Read(ref sent);

    public async Task<Pulse?> ReadAsync() =>
        await call.ResponseStream.MoveNext() ? pulseOf(call.ResponseStream.Current) ?? new Pulse() : null;

    public Task WriteAsync(TRequest request)
    {
        Volatile.Write(ref sent, sent + 1);
        return call.RequestStream.WriteAsync(request);
    }

    public Task CompleteAsync() => call.RequestStream.CompleteAsync();

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }
}
