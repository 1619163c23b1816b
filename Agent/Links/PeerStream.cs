using System.Net.Sockets;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Agent.Sending;
using Tutti.Protos.Security;
using Tutti.V1;

namespace Tutti.Agent.Links;

/// <summary>A stream to a peer, through .NET's gRPC client.</summary>
internal sealed class PeerStream<TRequest, TResponse> : IPeerStream
    where TRequest : class
    where TResponse : class
{
    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<TRequest, TResponse> call;
    private readonly Func<TResponse, Pulse?> pulseOf;
    private long sent;

    public PeerStream(
        Uri address, Credentials credentials, string caller, Method<TRequest, TResponse> method,
        Func<TResponse, Pulse?> pulseOf)
    {
        this.pulseOf = pulseOf;
        channel = credentials.Open(address, new SocketsHttpHandler
        {
            ConnectCallback = async (context, cancellation) => new NetworkStream(
                await DataSocket.ConnectAsync(context.DnsEndPoint.Host, context.DnsEndPoint.Port, cancellation),
                ownsSocket: true),
        });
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
