using System.Net.Sockets;
using Grpc.Core;
using Tutti.Agent.Links;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Agent.Relaying;

/// <summary>Passes a peer's connection on, one hop along its route.</summary>
internal sealed class RelayEndpoint(LinkPool links, LinkSettings settings) : RelayService.RelayServiceBase
{
    public override async Task Tunnel(
        IAsyncStreamReader<TunnelRequest> requestStream,
        IServerStreamWriter<TunnelResponse> responseStream,
        ServerCallContext context)
    {
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken);
        patience.CancelAfter(settings.ConnectTimeout);
        try
        {
            ulong[] route = await requestStream.MoveNext(patience.Token) ? [.. requestStream.Current.Route] : [];

            // The address is one that the server gave this agent, so a caller cannot aim it anywhere else.
            Peer next = (route is [] ? null : links.FindNeighbour(route[0]))
                ?? throw new IOException("it shares no communicator with the next agent");
            using Socket onward = await Relaying.Tunnel.ConnectAsync(next, route[1..], settings, patience.Token);
            await responseStream.WriteAsync(new TunnelResponse(), patience.Token);
            await Relaying.Tunnel.PumpAsync(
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
