using System.Net;
using System.Net.Sockets;
using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport.Relay;

/// <summary>Connects to an agent through others, which see only bytes: TLS and tokens hold from end to end.</summary>
internal static class Tunnel
{
    private const int PieceBytes = 64 << 10;

    /// <summary>A socket that acts as a connection to the last agent. Closing it closes the tunnel.</summary>
    /// <param name="first">The first agent, which is a neighbour of this one.</param>
    /// <param name="beyond">The incarnations of the agents after it, if any.</param>
    /// <param name="settings">How to connect to the neighbour.</param>
    /// <param name="cancellation">Stops connecting.</param>
    public static async Task<Socket> ConnectAsync(
        Peer first, IReadOnlyList<ulong> beyond, LinkSettings settings, CancellationToken cancellation)
    {
        Uri address = settings.Credentials.Resolve(Address.Parse(first.Address));
        if (beyond.Count == 0)
            return await DataSocket.ConnectAsync(address.IdnHost, address.Port, cancellation);

        GrpcChannel channel = settings.Credentials.Open(address);
        try
        {
            AsyncDuplexStreamingCall<TunnelRequest, TunnelResponse> call =
                new RelayService.RelayServiceClient(channel).Tunnel(cancellationToken: CancellationToken.None);
            await call.RequestStream.WriteAsync(new TunnelRequest { Route = { beyond } }, cancellation);
            await call.ResponseStream.MoveNext(cancellation);
            (Socket near, Socket far) = await PairAsync(cancellation);
            settings.Log.Observe("a tunnel", CarryAsync(far, call, channel, settings.Log));
            return near;
        }
        catch (Exception error)
        {
            channel.Dispose();
            if (error is RpcException { Status: var status } failed && !cancellation.IsCancellationRequested)
            {
                string cause = status.StatusCode == StatusCode.Aborted ? status.Detail : Connector.Explain(failed);
                throw new IOException($"at the relay '{first.Name}': {cause}");
            }

            throw;
        }
    }

    /// <summary>Copies both ways, a piece at a time, until either side ends. Then it closes the socket.</summary>
    /// <remarks>A link closes only once its peer has answered all that matters, so nothing is cut short.</remarks>
    public static async Task PumpAsync(
        Socket socket, IAsyncEnumerable<ByteString> arriving, Func<ByteString, Task> send, ILogger log)
    {
        Task outwards = SendAsync();
        log.Observe("a tunnel", await Task.WhenAny(outwards, ReceiveAsync()));
        socket.Dispose();
        await outwards.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        async Task SendAsync()
        {
            byte[] piece = new byte[PieceBytes];
            while (await socket.ReceiveAsync(piece) is > 0 and int length)
                await send(UnsafeByteOperations.UnsafeWrap(piece.AsMemory(0, length)));
        }

        async Task ReceiveAsync()
        {
            await foreach (ByteString piece in arriving)
                await socket.SendAsync(piece.Memory);
        }
    }

    private static async Task CarryAsync(
        Socket far, AsyncDuplexStreamingCall<TunnelRequest, TunnelResponse> call, GrpcChannel channel, ILogger log)
    {
        using (channel)
        using (call)
        {
            await PumpAsync(
                far,
                call.ResponseStream.ReadAllAsync().Select(response => response.Data),
                data => call.RequestStream.WriteAsync(new TunnelRequest { Data = data }),
                log);
        }
    }

    private static async Task<(Socket Near, Socket Far)> PairAsync(CancellationToken cancellation)
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        Socket near = await DataSocket.ConnectAsync(
            $"{IPAddress.Loopback}", ((IPEndPoint)listener.LocalEndpoint).Port, cancellation);
        Socket far = await listener.AcceptSocketAsync(CancellationToken.None);
        far.NoDelay = true;
        if (((IPEndPoint)far.RemoteEndPoint!).Port == ((IPEndPoint)near.LocalEndPoint!).Port)
            return (near, far);

        near.Dispose();
        far.Dispose();
        throw new IOException("another process took the tunnel's place");
    }
}
