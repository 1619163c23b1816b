using System.Net;
using System.Net.Sockets;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>The gRPC stream that carries a session.</summary>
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
    private volatile bool hasHeartbeats;

    /// <param name="address">The agent's address.</param>
    /// <param name="credentials">The token to send, and the authorities to trust.</param>
    /// <param name="handle">Handles each message, and must not throw.</param>
    /// <param name="faulted">Called with an unexpected exception. It must dispose of the stream.</param>
    public AgentStream(Uri address, Credentials credentials, MessageHandler handle, Action<Exception> faulted)
    {
        this.faulted = faulted;
        channel = credentials.Open(address, new SocketsHttpHandler
        {
            InitialHttp2StreamWindowSize = 16 << 20,
            ConnectCallback = async (_, cancellation) => WrapSocket(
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

    /// <summary>The error code if a token or a certificate was refused. It is set before the stream ends.</summary>
    public ErrorCode? Refusal { get; private set; }

    /// <summary>The agent's end of the connection, once it is open.</summary>
    public EndPoint? Peer { get; private set; }

    /// <summary>Changes whenever a message arrives, or a whole chunk of a payload leaves.</summary>
    public int Progress => Volatile.Read(ref chunksMoved);

    /// <summary>Makes a health check, and returns whether its answer shows that the agent lives.</summary>
    public async Task<bool> ProbeAsync()
    {
        try
        {
            using AsyncUnaryCall<byte[]> check =
                channel.CreateCallInvoker().AsyncUnaryCall(HealthCheck, host: null, default, []);
            await check.ResponseAsync.ConfigureAwait(false);
            return true;
        }
        catch (Exception error) when (error is RpcException or OperationCanceledException or ObjectDisposedException)
        {
            // The error may be a proxy's own. It must do as a sign of life only if the agent gives no other.
            return !hasHeartbeats;
        }
    }

    /// <summary>Sends a heartbeat back, since some proxies cut a stream that is silent in either direction.</summary>
    public void AnswerHeartbeat()
    {
        hasHeartbeats = true;
        Requests.Post(new SessionMessage(new SessionRequest { Heartbeat = new SessionHeartbeat() }, payload: default));
    }

    public void Dispose()
    {
        call.Dispose();
        channel.Dispose();
    }

    private NetworkStream WrapSocket(Socket socket)
    {
        // A proxy may send later probes to a new connection, while the session stays on the first.
        if (Progress != 0)
            return new NetworkStream(socket, ownsSocket: true);
        Peer = socket.RemoteEndPoint;
        return connection = new ReadAheadStream(socket);
    }

    private void Serialize(SessionMessage message, SerializationContext context)
    {
        try
        {
            // The socket's buffer takes small messages for a long time, even if the agent is frozen.
            if (message.NextSize >= SessionMessage.ChunkBytes)
                Interlocked.Increment(ref chunksMoved);
            SessionMessage.Serialize(message, context);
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
            connection?.OnDrained();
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
