using System.Diagnostics;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>
/// Carries a <see cref="LinkStream"/> until it breaks: a gRPC call that brings heartbeats, and perhaps a TCP link.
/// </summary>
/// <param name="grpc">The call's connection.</param>
/// <param name="request">The call.</param>
/// <param name="first">The call's first heartbeat.</param>
internal sealed class LinkConnection(PeerSocket grpc, GrpcRequest request, Pulse first) : IAsyncDisposable
{
    private readonly long openedAt = Stopwatch.GetTimestamp();
    private Task listening = Task.CompletedTask;
    private Exception? failure;

    public Pulse First => first;

    /// <summary>The TCP link that carries the stream in place of the call, if there is one.</summary>
    public PeerSocket? Direct { get; set; }

    /// <summary>What has broken the connection, if anything has.</summary>
    public Exception? Failure => Volatile.Read(ref failure);

    public TimeSpan Age => Stopwatch.GetElapsedTime(openedAt);

    public void Start(OutboundStream stream, Poller poller, Action<Pulse> onHeartbeat, Action onBroken)
    {
        request.Body = Direct is null ? stream : null;
        grpc.StartSending(request, poller, Break);
        Direct?.StartSending(stream, poller, Break);
        listening = ListenAsync();
        if (Direct is not null)
            TcpLink.WatchAsync(Direct).OnFault(Break);
        grpc.Resume();

        async Task ListenAsync()
        {
            try
            {
                while (true)
                    onHeartbeat(await request.ReadAsync(CancellationToken.None));
            }
            catch (Exception error)
            {
                Break(error);
            }
        }

        void Break(Exception error)
        {
            Interlocked.CompareExchange(ref failure, error, null);
            onBroken();
        }
    }

    /// <summary>Says that the stream may have more bytes.</summary>
    public void Resume() => (Direct ?? grpc).Resume();

    /// <summary>Afterwards, the connection neither takes bytes from its stream nor acknowledges any.</summary>
    public async ValueTask DisposeAsync()
    {
        await grpc.DisposeAsync();
        if (Direct is not null)
            await Direct.DisposeAsync();
        await listening;
    }
}
