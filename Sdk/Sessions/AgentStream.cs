using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Protos.Security;
using Tutti.Protos.Wire;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>The gRPC call that a session lives on.</summary>
internal sealed class AgentStream : IDisposable
{
    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<Parcel, object> call;
    private ReadAheadStream? connection;

    public AgentStream(Uri address, Credentials credentials, TimeSpan heartbeatLimit, MessageHandler handle)
    {
        channel = credentials.Open(address, new SocketsHttpHandler
        {
            InitialHttp2StreamWindowSize = 16 << 20,
            ConnectCallback = async (_, cancellation) => connection = new ReadAheadStream(
                await Tcp.ConnectAsync(address.IdnHost, address.Port, tune: null, cancellation).ConfigureAwait(false)),

            // The handler checks its pings four times in the shorter of these, which the rest allows for.
            KeepAlivePingDelay = TimeSpan.FromSeconds(1),
            KeepAlivePingTimeout = TimeSpan.FromSeconds(Math.Max(heartbeatLimit.TotalSeconds - 2, 1)),
        });

        object Handle(DeserializationContext context)
        {
            handle(context.PayloadAsReadOnlySequence());
            return this;
        }

        var method = new Method<Parcel, object>(
            MethodType.DuplexStreaming,
            RankService.Descriptor.FullName,
            "Session",
            new Marshaller<Parcel>(Parcel.Serialize, _ => throw new NotSupportedException()),
            new Marshaller<object>((_, _) => throw new NotSupportedException(), Handle));
        call = channel.CreateCallInvoker().AsyncDuplexStreamingCall(method, host: null, default);
        Ended = RunAsync();
    }

    public ParcelStream Requests { get; } = new();

    /// <summary>Completes with the reason, once the stream has ended.</summary>
    public Task<string> Ended { get; }

    /// <summary>Set before it ends, if a token or a certificate is the reason.</summary>
    public ErrorCode? Refusal { get; private set; }

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }

    private async Task<string> RunAsync()
    {
        Task writing = WriteAsync();
        string reason = "It ended the session.";
        try
        {
            while (await ReadAsync().ConfigureAwait(false))
            {
                // The marshaller has handled the message.
            }
        }
        catch (Exception error) when (error is RpcException or OperationCanceledException or ObjectDisposedException)
        {
            (reason, Refusal) = (Dialling.Explain(error), Dialling.Refusal(error));
        }

        Requests.Complete();
        await writing.ConfigureAwait(false);
        return reason;
    }

    private Task<bool> ReadAsync()
    {
        Task<bool> next = call.ResponseStream.MoveNext();
        if (!next.IsCompleted)
            connection?.CaughtUp();
        return next;
    }

    private async Task WriteAsync()
    {
        await Requests.WriteAllAsync(call.RequestStream).ConfigureAwait(false);
        try
        {
            await call.RequestStream.CompleteAsync().ConfigureAwait(false);
        }
        catch (Exception error) when (error is RpcException or InvalidOperationException or OperationCanceledException)
        {
            // The stream has ended already.
        }
    }
}
