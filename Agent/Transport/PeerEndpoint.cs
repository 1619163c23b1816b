using System.Buffers;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>Takes what other agents send. A caller is named by its incarnation.</summary>
internal interface IPeerReceiver
{
    void Receive(ulong caller, in FrameHeader header, in ReadOnlySequence<byte> payload);

    void Receive(ulong caller, SignalRequest signal);
}

/// <summary>Reads what other agents send, and answers with heartbeats.</summary>
internal sealed class PeerEndpoint(string name, LinkPool links, IPeerReceiver receiver, TcpLinkListener listener)
{
    private readonly LinkSettings settings = links.Settings;

    public async Task TransferAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<TransferResponse> responses, ServerCallContext context)
    {
        ulong caller = LinkSettings.NumberIn(context);
        links.OnSignOfLife(caller);
        FrameHandler handle = FramesFrom(caller);
        InPlaceReader.Handle((in ReadOnlySequence<byte> message) => FrameCodec.ReadAll(message, handle));
        await ServeAsync(
            requests, _ => { }, pulse => responses.WriteAsync(new TransferResponse { Pulse = pulse }), context);
    }

    public async Task SignalAsync(
        IAsyncStreamReader<SignalRequest> requests, IServerStreamWriter<SignalResponse> responses,
        ServerCallContext context)
    {
        ulong caller = LinkSettings.NumberIn(context);
        string from = context.Peer;
        using TcpLinkListener.LinkTicket link = listener.Issue(FramesFrom(caller), error =>
        {
            settings.Log.IfUnexpected("a TCP link", error);
            settings.Log.StreamRefused(from, error.Message);
        });
        await ServeAsync(requests, signal => receiver.Receive(caller, signal), Answer, context);

        Task Answer(Pulse pulse)
        {
            (pulse.LanePort, pulse.LaneToken, pulse.LaneReceived) =
                ((uint)listener.Port, link.Token, (ulong)link.Received);
            return responses.WriteAsync(new SignalResponse { Pulse = pulse });
        }
    }

    private FrameHandler FramesFrom(ulong caller) =>
        (in FrameHeader header, in ReadOnlySequence<byte> payload) => receiver.Receive(caller, header, payload);

    private async Task ServeAsync<T>(
        IAsyncStreamReader<T> requests, Action<T> handle, Func<Pulse, Task> answer, ServerCallContext context)
    {
        ulong received = 0;
        using var heartbeats = new PeriodicTimer(settings.HeartbeatInterval, settings.Time);
        Task heartbeating = SendHeartbeatsAsync();
        try
        {
            while (await requests.MoveNext(CancellationToken.None))
            {
                handle(requests.Current);
                received++;
            }
        }
        catch (Exception error) when (error is InvalidDataException or InvalidProtocolBufferException)
        {
            settings.Log.StreamRefused(context.Peer, error.Message);
            context.Status = new Status(StatusCode.InvalidArgument, error.Message);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            // The sender learns of a broken stream from its own end.
        }
        finally
        {
            heartbeats.Dispose();
            await heartbeating.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        async Task SendHeartbeatsAsync()
        {
            do
            {
                await answer(new Pulse
                {
                    Agent = name,
                    Incarnation = settings.Incarnation,
                    Received = Volatile.Read(ref received),
                    Busy = RunningOperators.Any,
                });
            }
            while (await heartbeats.WaitForNextTickAsync());
        }
    }
}
