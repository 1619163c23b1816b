using Grpc.Core;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http.Features;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Grpc;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Security;
using Tutti.Runtime.Sessions;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Sessions;

/// <summary>Serves <see cref="RankService"/>: a session on a gRPC stream.</summary>
internal sealed class RankEndpoint(SessionManager sessions, TimeSpan heartbeatLimit, ILogger log)
{
    /// <summary>New sessions leave this many descriptors for the links of running jobs, and for refusals.</summary>
    private const int Reserve = ThrottledTransport.Reserve + 16;

    public static Method<object, SessionMessage> Method { get; } = new(
        MethodType.DuplexStreaming,
        RankService.Descriptor.FullName,
        "Session",
        InPlaceReader.Marshaller,
        new Marshaller<SessionMessage>(SessionMessage.Serialize, _ => throw new NotSupportedException()));

    public async Task ServeAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<SessionMessage> responses, ServerCallContext context)
    {
        if (DescriptorLimit.Shortage(Reserve, log) is { } shortage)
            throw new RpcException(new Status(StatusCode.ResourceExhausted, $"The agent {shortage}."));

        (Identity caller, CancellationToken revoked) = TokenAuthorization.CallerOf(context);
        var answers = new GrpcMessageSink();
        using var broken = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken, revoked);
        using SessionManager.RemoteSession remote = sessions.Open(caller.Tenant, answers, fault =>
        {
            log.StreamRefused("a program's shared pipe", fault);
            _ = broken.CancelAsync();
        });
        using var heartbeats = new HeartbeatSender(answers);
        remote.Session.HeartbeatsWanted += heartbeats.Start;
        using HostWatch host = WatchHost(context);
        Task writing = answers.WriteAllAsync(responses);
        InPlaceReader.Handle(remote.Session.Handle);
        try
        {
            while (await requests.MoveNext(broken.Token))
            {
                // The marshaller has handled the message.
            }

            remote.Session.End(orderly: true);
            await remote.Session.Ended.WaitAsync(broken.Token);
        }
        catch (InvalidDataException error)
        {
            log.StreamRefused(context.Peer, error.Message);
            context.Status = new Status(StatusCode.InvalidArgument, error.Message);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            context.Status = revoked.IsCancellationRequested
                ? TokenAuthorization.Revoked
                : new Status(StatusCode.Cancelled, "The session broke.");

            // Pending requests would be told that their rank is lost, and the status has the true cause.
            if (revoked.IsCancellationRequested)
                remote.Session.Reply = Discard;
        }
        finally
        {
            remote.Session.End(orderly: false);
            answers.Complete();
        }

        // A program that does not read its last answers must not hold the stream for ever.
        await writing.WaitAsync(TimeSpan.FromSeconds(1)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!writing.IsCompleted)
            context.GetHttpContext().Abort();
    }

    private static void Discard(SessionResponse response, Lease payload, Action sent)
    {
        payload.Dispose();
        sent();
    }

    /// <summary>Ends the whole connection, since nothing on it can be delivered any more.</summary>
    private HostWatch WatchHost(ServerCallContext context)
    {
        IFeatureCollection features = context.GetHttpContext().Features;
        IConnectionLifetimeFeature connection = features.GetRequiredFeature<IConnectionLifetimeFeature>();
        string peer = context.Peer;
        return new HostWatch(features.GetRequiredFeature<IConnectionSocketFeature>().Socket, heartbeatLimit, () =>
        {
            connection.Abort();
            log.Guard("the watch on a program", () => log.StreamRefused(peer, "its host no longer answers"));
        });
    }
}
