using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

internal enum StreamKind
{
    Signals,
    Grpc,
    Direct,
}

/// <summary>Makes single attempts to connect to a peer, and checks whom they have reached.</summary>
internal sealed class PeerConnector(LinkPath path, LinkSettings settings)
{
    public Peer Peer => path.Peer;

    public Uri Target => settings.Credentials.Resolve(Address.Parse(Peer.Address));

    /// <summary>The peer's address that answered, unless the link is relayed.</summary>
    /// <remarks>Later attempts keep to it, since DNS may be out too, and its other addresses may refuse.</remarks>
    public IPEndPoint? EndPoint { get; private set; }

    public bool HasReached { get; private set; }

    /// <summary>Connects a stream. A new direct one gets a connection without a TCP link if that fails.</summary>
    /// <param name="kind">What the stream carries, and how.</param>
    /// <param name="resumed">The number of the stream to go on with; 0 for a new one.</param>
    /// <param name="closing">Ends the attempt.</param>
    /// <exception cref="SocketException">The peer's gRPC port cannot be reached.</exception>
    /// <exception cref="LinkLostException">Another agent has answered, or the stream is unknown there.</exception>
    public async Task<LinkConnection> ConnectAsync(StreamKind kind, ulong resumed, CancellationToken closing)
    {
        string method = (kind == StreamKind.Signals ? PeerMethods.Signal : PeerMethods.Transfer).FullName;

        // A host on which a job is just starting may be slow to answer.
        LinkConnection connection = await WithinAsync(
            (resumed == 0 ? 2 : 1) * settings.ConnectTimeout, token => CallAsync(method, resumed, token), closing);
        if (kind != StreamKind.Direct)
            return connection;
        try
        {
            connection.Direct = await WithinAsync(
                settings.ConnectTimeout,
                token => TcpLink.ConnectAsync($"{EndPoint!.Address}", connection.First, Tls(), token),
                closing);
        }
        catch (Exception error) when (resumed == 0 && !closing.IsCancellationRequested)
        {
            settings.Log.IfUnexpected("opening a link", error);
            settings.Log.LaneFellBack(Peer.Name, Target.IdnHost, connection.First.LanePort, Connector.Explain(error));
        }
        catch (Exception error)
        {
            await connection.DisposeAsync();
            throw new IOException($"its direct port cannot be reached: {Connector.Explain(error)}");
        }
        return connection;
    }

    private static async Task<T> WithinAsync<T>(
        TimeSpan limit, Func<CancellationToken, Task<T>> connect, CancellationToken closing)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(closing);
        timeout.CancelAfter(limit);
        try
        {
            return await connect(timeout.Token);
        }
        catch (OperationCanceledException) when (!closing.IsCancellationRequested)
        {
            throw new TimeoutException("it did not answer");
        }
    }

    /// <summary>Calls a method of the peer, and waits for its first heartbeat.</summary>
    private async Task<LinkConnection> CallAsync(string method, ulong resumed, CancellationToken cancellation)
    {
        byte[] opening = GrpcRequest.Opening(Target, method, settings, resumed);
        SslClientAuthenticationOptions? tls = Tls();
        tls?.ApplicationProtocols = [SslApplicationProtocol.Http2];
        Socket socket = await (EndPoint is { } known
            ? DataSocket.ConnectAsync($"{known.Address}", known.Port, cancellation)
            : path.ConnectAsync(settings, cancellation));
        var remote = (IPEndPoint?)socket.RemoteEndPoint;
        PeerSocket grpc = await PeerSocket.OpenAsync(socket, tls, cancellation);
        try
        {
            await grpc.Stream.WriteAsync(opening, cancellation);
            var request = new GrpcRequest(new BufferedStream(grpc.Stream), grpc.Resume);
            Pulse first = await request.ReadAsync(cancellation);
            if (Objection(first, resumed) is { } cause)
                throw new LinkLostException(cause);
            (EndPoint, HasReached) = (path.IsRelayed ? null : remote, true);
            return new LinkConnection(grpc, request, first);
        }
        catch
        {
            await grpc.DisposeAsync();
            throw;
        }
    }

    private SslClientAuthenticationOptions? Tls() =>
        Target.Scheme == Uri.UriSchemeHttps ? settings.Credentials.Tls(Target.IdnHost) : null;

    private string? Objection(Pulse first, ulong resumed) => first switch
    {
        _ when first.Incarnation == Peer.Incarnation =>
            resumed == 0 || resumed == first.Stream ? null : "broke, and its other end has given it up",
        _ when first.Agent == Peer.Name => "reached an agent that has since been restarted",
        _ => $"reached agent '{first.Agent}' instead",
    };
}
