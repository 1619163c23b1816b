using System.Net;
using Grpc.AspNetCore.Server.Model;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Sessions;
using Tutti.Agent.Transport;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Probing;
using Tutti.Agent.Transport.Relay;
using Tutti.Hosting.Health;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;

namespace Tutti.Agent.Hosting;

/// <summary>Kestrel, tuned for a few streams that never end and carry a great deal.</summary>
/// <remarks>
/// Kestrel must not be scheduled inline. A window update would then run the frame writer from within the loop that
/// empties the queue of blocked streams, and a stream that used up the new window would refill that queue for ever.
/// </remarks>
internal sealed class GrpcServer : KestrelHost
{
    public const int MaxMessageBytes = 16 << 20;

    /// <summary>This covers 5 Gbit/s at a round trip of 25 ms. Frames are read at once, so it never fills.</summary>
    private const int Window = 32 << 20;

    public GrpcServer(
        IPEndPoint listen, Func<PeerEndpoint> peers, RankEndpoint ranks, RelayEndpoint relay,
        AggregatorEndpoint aggregator, Readiness readiness, AgentSecurity security, ILogger log)
        : base("agent", listen, http: null, security.Certificate, log)
    {
        Builder.WebHost.UseSockets(sockets => sockets.WaitForDataBeforeAllocatingBuffer = false);
        Builder.WebHost.ConfigureKestrel(kestrel =>
        {
            // Closes a connection that has no stream, such as one that never speaks HTTP/2.
            kestrel.Limits.KeepAliveTimeout = TimeSpan.FromSeconds(5);
            kestrel.Limits.MaxRequestBodySize = null;
            kestrel.Limits.MinRequestBodyDataRate = null;
            kestrel.Limits.MinResponseDataRate = null;

            // A stream that fills its window must leave room for a client's health checks on the same connection.
            kestrel.Limits.Http2.InitialConnectionWindowSize = 2 * Window;
            kestrel.Limits.Http2.InitialStreamWindowSize = Window;
            kestrel.Limits.Http2.MaxFrameSize = 2 << 20;
        });
        Builder.Services
            .AddSingleton<IMemoryPoolFactory<byte>, LargeBlockPool>()
            .AddSingleton(_ => peers())
            .AddSingleton(ranks)
            .AddSingleton(relay)
            .AddSingleton(aggregator)
            .AddSingleton<IServiceMethodProvider<AggregatorEndpoint>, Methods>()
            .AddSingleton<IServiceMethodProvider<PeerEndpoint>, Methods>()
            .AddSingleton<IServiceMethodProvider<RankEndpoint>, Methods>()
            .AddStandardServices(
                readiness, () => [V1.RankService.Descriptor, V1.PeerService.Descriptor, V1.ProbeService.Descriptor])
            .AddGrpc(grpc =>
            {
                grpc.MaxReceiveMessageSize = MaxMessageBytes;
                grpc.Interceptors.Add<FaultInterceptor>(log);
            });
        WebApplication app = Build();
        security.Protect(app);
        app.MapGrpcService<PeerEndpoint>().WithMetadata(new AllowAttribute(Role.Agent));
        app.MapGrpcService<RankEndpoint>().WithMetadata(new AllowAttribute(Role.Tenant));
        app.MapGrpcService<ProbeEndpoint>().WithMetadata(new AllowAttribute(Role.Agent));
        app.MapGrpcService<RelayEndpoint>().WithMetadata(new AllowAttribute(Role.Agent));
        app.MapGrpcService<AggregatorEndpoint>().WithMetadata(new AllowAttribute(Role.Agent));
        app.MapStandardServices();
    }

    /// <summary>The streams do not end by themselves, so waiting longer would gain nothing.</summary>
    protected override TimeSpan StopTimeout => TimeSpan.FromMilliseconds(100);

    /// <summary>The methods that read and write payloads in place, which generated code would copy.</summary>
    private sealed class Methods : IServiceMethodProvider<PeerEndpoint>, IServiceMethodProvider<RankEndpoint>,
        IServiceMethodProvider<AggregatorEndpoint>
    {
        public void OnServiceMethodDiscovery(ServiceMethodProviderContext<PeerEndpoint> context)
        {
            context.AddDuplexStreamingMethod(
                PeerMethods.Transfer, [], (peers, reader, writer, call) => peers.TransferAsync(reader, writer, call));
            context.AddDuplexStreamingMethod(
                PeerMethods.Signal, [], (peers, reader, writer, call) => peers.SignalAsync(reader, writer, call));
        }

        public void OnServiceMethodDiscovery(ServiceMethodProviderContext<RankEndpoint> context) =>
            context.AddDuplexStreamingMethod(
                RankEndpoint.Method, [], (ranks, reader, writer, call) => ranks.ServeAsync(reader, writer, call));

        public void OnServiceMethodDiscovery(ServiceMethodProviderContext<AggregatorEndpoint> context) =>
            context.AddDuplexStreamingMethod(
                PacketCodec.ServerMethod, [], (end, reader, writer, call) => end.ExchangeAsync(reader, writer, call));
    }
}
