using System.Net.Sockets;
using Grpc.Core;
using Grpc.Net.Client;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Sockets;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>The calling end of a stream to an aggregator.</summary>
/// <remarks>It tries only once: an aggregator listens before it registers, and calls can do without it.</remarks>
internal static class AggregatorConnector
{
    public const string AggregatorKey = "tutti-aggregator";
    public const string GenerationKey = "tutti-generation";
    public const string RevisionKey = "tutti-revision";

    /// <summary>This is the most that .NET allows. Credits pace the packets, so HTTP/2 need not.</summary>
    private const int StreamWindow = 16 << 20;

    /// <summary>Runs a stream to an aggregator on another thread, until the stream ends. It never throws.</summary>
    public static Task<StreamEnd> RunAsync(
        PacketStream stream, AggregationPlan plan, int aggregator, LinkSettings settings,
        Func<Packet, ValueTask> handle) => Task.Run(async () =>
        {
            Peer peer = plan.PeerOf(aggregator);
            var metadata = new Metadata
            {
                { LinkSettings.IncarnationKey, settings.CallerId },
                { AggregatorKey, $"{peer.Incarnation:x}" },
                { GenerationKey, $"{plan.Membership.Generation:x}" },
                { RevisionKey, $"{plan.Revision:x}" },
            };
            try
            {
                using GrpcChannel channel = Open(peer, settings);
                using AsyncDuplexStreamingCall<OutgoingPacket, object> call = channel.CreateCallInvoker()
                    .AsyncDuplexStreamingCall(PacketCodec.ClientMethod, host: null, new CallOptions(metadata));
                using ITimer timeout = settings.Time.CreateTimer(
                    _ => EndUnlessOpened(stream), null, settings.ConnectTimeout, Timeout.InfiniteTimeSpan);
                return await stream.RunAsync(call.ResponseStream, call.RequestStream, handle);
            }
            catch (Exception error)
            {
                settings.Log.IfUnexpected("a stream to an aggregator", error);
                stream.Abandon(StreamEnd.Of(error));
                return await stream.Ended;
            }
        });

    private static void EndUnlessOpened(PacketStream stream)
    {
        if (!stream.Opened.IsCompleted)
            stream.End(new StreamEnd("it did not answer"));
    }

    private static GrpcChannel Open(Peer peer, LinkSettings settings) =>
        settings.Credentials.Open(Address.Parse(peer.Address), new SocketsHttpHandler
        {
            InitialHttp2StreamWindowSize = StreamWindow,
            ConnectCallback = async (_, cancellation) => new NetworkStream(
                await new LinkPath(peer).ConnectAsync(settings, cancellation), ownsSocket: true),
        });
}
