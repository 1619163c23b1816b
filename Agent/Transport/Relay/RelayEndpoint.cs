using System.Net.Sockets;
using Grpc.Core;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Networking;

namespace Tutti.Agent.Transport.Relay;

/// <summary>Passes a peer's connection on, one hop along its route.</summary>
internal sealed class RelayEndpoint(Func<ulong, Peer?> findNeighbour, LinkSettings settings)
    : RelayService.RelayServiceBase
{
    public override async Task Tunnel(
        IAsyncStreamReader<TunnelRequest> requestStream,
        IServerStreamWriter<TunnelResponse> responseStream,
        ServerCallContext context)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken);
        timeout.CancelAfter(settings.ConnectTimeout);
        try
        {
            ulong[] route = await requestStream.MoveNext(timeout.Token) ? [.. requestStream.Current.Route] : [];

            // The address is one that the server gave this agent, so a caller cannot aim it anywhere else.
            Peer next = (route is [] ? null : findNeighbour(route[0]))
                ?? throw new IOException("it shares no communicator with the next agent");
            using Socket onward = await Relay.Tunnel.ConnectAsync(next, route[1..], settings, timeout.Token);
            await responseStream.WriteAsync(new TunnelResponse(), timeout.Token);
            await Relay.Tunnel.PumpAsync(
                onward,
                requestStream.ReadAllAsync(context.CancellationToken).Select(request => request.Data),
                data => responseStream.WriteAsync(new TunnelResponse { Data = data }),
                settings.Log);
        }
        catch (Exception error) when (error is IOException or SocketException or OperationCanceledException)
        {
            context.Status = new Status(StatusCode.Aborted, Connector.Explain(error));
        }
    }
}
