using System.Net;
using System.Net.Sockets;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>The gRPC call that a session lives on.</summary>
internal sealed class AgentStream : IDisposable
{
    private static readonly Marshaller<byte[]> Bytes = Marshallers.Create(bytes => bytes, bytes => bytes);
    private static readonly Method<byte[], byte[]> HealthCheck =
        new(MethodType.Unary, "grpc.health.v1.Health", "Check", Bytes, Bytes);

    private readonly GrpcChannel channel;
    private readonly AsyncDuplexStreamingCall<SessionMessage, object> call;
    private readonly Action<Exception> faulted;
    private ReadAheadStream? connection;
    private int chunksMoved;

    /// <param name="address">The agent's.</param>
    /// <param name="credentials">What to present, and whom to trust.</param>
    /// <param name="handle">Takes each message, and must not throw.</param>
    /// <param name="faulted">Told of an unexpected exception. It must dispose of the stream.</param>
    public AgentStream(Uri address, Credentials credentials, MessageHandler handle, Action<Exception> faulted)
    {
        this.faulted = faulted;
        channel = credentials.Open(address, new SocketsHttpHandler
        {
            InitialHttp2StreamWindowSize = 16 << 20,
            ConnectCallback = async (_, cancellation) => Adopt(
                await Tcp.ConnectAsync(address.IdnHost, address.Port, tune: null, cancellation).ConfigureAwait(false)),
        });

        object Handle(DeserializationContext context)
        {
            Interlocked.Increment(ref chunksMoved);
            handle(context.PayloadAsReadOnlySequence());
            return this;
        }

        var method = new Method<SessionMessage, object>(
            MethodType.DuplexStreaming,
            RankService.Descriptor.FullName,
            "Session",
            new Marshaller<SessionMessage>(Serialize, _ => throw new NotSupportedException()),
            new Marshaller<object>((_, _) => throw new NotSupportedException(), Handle));
        call = channel.CreateCallInvoker().AsyncDuplexStreamingCall(method, host: null, default);
        Ended = RunAsync();
    }

    public GrpcMessageSink Requests { get; } = new();

    /// <summary>Completes with the reason, once the stream has ended.</summary>
    public Task<string> Ended { get; }

    /// <summary>Set before it ends, if a token or a certificate is the reason.</summary>
    public ErrorCode? Refusal { get; private set; }

    /// <summary>Where the connection leads, once it stands.</summary>
    public EndPoint? Peer { get; private set; }

    /// <summary>Changes whenever a message arrives, or a whole chunk of a payload leaves.</summary>
    public int Progress => Volatile.Read(ref chunksMoved);

    /// <summary>Ends once the agent has answered a health check, in whatever way.</summary>
    public async Task ProbeAsync()
    {
        try
        {
            using AsyncUnaryCall<byte[]> check =
                channel.CreateCallInvoker().AsyncUnaryCall(HealthCheck, host: null, default, []);
            await check.ResponseAsync.ConfigureAwait(false);
        }
        catch (Exception error) when (error is RpcException or OperationCanceledException or ObjectDisposedException)
        {
            // If the connection has broken, the session's own call says so.
        }
    }

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }

    private NetworkStream Adopt(Socket socket)
    {
        // A proxy may send later probes to a new connection, while the session stays on the first.
        if (Progress != 0)
            return new NetworkStream(socket, ownsSocket: true);
        Peer = socket.RemoteEndPoint;
        return connection = new ReadAheadStream(socket);
    }

    private void Serialize(SessionMessage sessionMessage, SerializationContext context)
    {
        try
        {
            // The socket's buffer takes small messages for a long time, even if the agent is frozen.
            if (sessionMessage.NextSize >= SessionMessage.ChunkBytes)
                Interlocked.Increment(ref chunksMoved);
            SessionMessage.Serialize(sessionMessage, context);
        }
        catch (Exception fault)
        {
            faulted(fault);
            throw;
        }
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
            (reason, Refusal) = (Connector.Explain(error), Connector.RefusalCode(error));
        }
        catch (Exception fault)
        {
            faulted(fault);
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
        try
        {
            await Requests.WriteAllAsync(call.RequestStream).ConfigureAwait(false);
            await call.RequestStream.CompleteAsync().ConfigureAwait(false);
        }
        catch (Exception error) when (error is RpcException or InvalidOperationException or OperationCanceledException)
        {
            // The stream has ended already.
        }
        catch (Exception fault)
        {
            faulted(fault);
        }
    }
}
