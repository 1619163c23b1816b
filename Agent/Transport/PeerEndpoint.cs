using System.Buffers;
using System.Globalization;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Control;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Transport;

/// <summary>Reads what other agents send, and answers with pulses.</summary>
internal sealed class PeerEndpoint(string name, LinkPool links, CommunicatorTable communicators, TcpLinkListener lanes)
{
    private readonly LinkSettings settings = links.Settings;

    public async Task TransferAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<TransferResponse> responses, ServerCallContext context)
    {
        ulong caller = Caller(context);
        links.HeardFrom(caller);
        FrameHandler handle = FramesFrom(caller);
        InPlaceReader.Handle((in ReadOnlySequence<byte> message) => FrameCodec.ReadAll(message, handle));
        await ServeAsync(
            requests, _ => { }, pulse => responses.WriteAsync(new TransferResponse { Pulse = pulse }), context);
    }

    public async Task SignalAsync(
        IAsyncStreamReader<SignalRequest> requests, IServerStreamWriter<SignalResponse> responses,
        ServerCallContext context)
    {
        ulong caller = Caller(context);
        string from = context.Peer;
        using TcpLinkListener.LinkTicket lane = lanes.Invite(FramesFrom(caller), error =>
        {
            settings.Log.IfUnexpected("a direct lane", error);
            settings.Log.StreamRefused(from, error.Message);
        });
        await ServeAsync(
            requests, signal => communicators.Find(signal.Generation)?.Receive(caller, signal), Answer, context);

        Task Answer(Pulse pulse)
        {
            (pulse.LanePort, pulse.LaneToken, pulse.LaneReceived) =
                ((uint)lanes.Port, lane.Token, (ulong)lane.Received);
            return responses.WriteAsync(new SignalResponse { Pulse = pulse });
        }
    }

    private static ulong Caller(ServerCallContext context) =>
        ulong.TryParse(
            context.RequestHeaders.GetValue(LinkSettings.IncarnationKey),
            NumberStyles.AllowHexSpecifier,
            provider: null,
            out ulong caller)
            ? caller
            : throw new RpcException(new Status(
                StatusCode.InvalidArgument,
                $"The metadata {LinkSettings.IncarnationKey} is missing. Programs use RankService."));

    // A communicator that has ended here may still get frames, which mean nothing any more.
    private FrameHandler FramesFrom(ulong caller) =>
        (in FrameHeader header, in ReadOnlySequence<byte> payload) =>
            communicators.Find(header.Generation)?.Receive(caller, header, payload);

    private async Task ServeAsync<T>(
        IAsyncStreamReader<T> requests, Action<T> handle, Func<Pulse, Task> answer, ServerCallContext context)
    {
        ulong received = 0;
        using var beat = new PeriodicTimer(settings.PulseInterval, settings.Time);
        Task pulsing = PulseAsync();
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
            beat.Dispose();
            await pulsing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        async Task PulseAsync()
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
            while (await beat.WaitForNextTickAsync());
        }
    }
}
