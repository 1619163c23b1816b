using System.Buffers;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.Extensions.Caching.Memory;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Sessions;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>Takes what other agents send. A caller is named by its incarnation.</summary>
internal interface IPeerReceiver
{
    void Receive(ulong caller, in FrameHeader header, in ReadOnlySequence<byte> payload);

    void Receive(ulong caller, SignalRequest signal);
}

/// <summary>Reads what other agents send, and answers with heartbeats that say how much has arrived.</summary>
internal sealed class PeerEndpoint(string name, LinkPool links, IPeerReceiver receiver, TcpLinkListener listener)
    : IDisposable
{
    /// <summary>This much data is acknowledged without waiting for the next heartbeat.</summary>
    private const int HeartbeatBytes = OutboundStream.Window / 8;

    private readonly LinkSettings settings = links.Settings;
    private readonly MemoryCache streams = new(new MemoryCacheOptions());
    private ulong lastNumber;

    /// <summary>How long a stream is kept without a call. Its sender may have a longer limit, or be paused.</summary>
    private TimeSpan Retention => TimeSpan.FromMinutes(10) + settings.HeartbeatLimit;

    public Task TransferAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<Pulse> responses, ServerCallContext context) =>
        ServeAsync(requests, responses, context, carriesFrames: true);

    public Task SignalAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<Pulse> responses, ServerCallContext context) =>
        ServeAsync(requests, responses, context, carriesFrames: false);

    public void Dispose() => streams.Dispose();

    private async Task ServeAsync(
        IAsyncStreamReader<object> requests, IServerStreamWriter<Pulse> responses, ServerCallContext context,
        bool carriesFrames)
    {
        (StreamKey key, InboundStream stream) = Find(context, carriesFrames);
        ulong call = Interlocked.Increment(ref lastNumber);

        // Signals are acknowledged at once, so that an agent that stops need not wait for a heartbeat.
        using var acks = new Acknowledger(
            call, settings.HeartbeatInterval, carriesFrames ? HeartbeatBytes : 1,
            () => links.Find(key.Caller)?.Piggyback);
        InboundStream.Reader reader = stream.Open(acks.OnRead);
        string from = context.Peer;
        using TcpLinkListener.LinkTicket? lane = !carriesFrames ? null : listener.Issue(reader, error =>
        {
            settings.Log.IfUnexpected("a TCP link", error);
            settings.Log.StreamRefused(from, error.Message);
        });
        Task answering = AnswerAsync(new Pulse
        {
            Agent = name,
            Incarnation = settings.Incarnation,
            Stream = key.Number,
            Call = call,
            LanePort = lane is null ? 0 : (uint)listener.Port,
            LaneToken = lane?.Token ?? ByteString.Empty,
        });
        try
        {
            InPlaceReader.Handle(reader.TakeMessage);
            while (await requests.MoveNext(CancellationToken.None))
            {
            }
        }
        catch (Exception error) when (error is InvalidDataException or InvalidProtocolBufferException)
        {
            settings.Log.StreamRefused(from, error.Message);
            context.Status = new Status(StatusCode.InvalidArgument, error.Message);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            // The sender goes on over a new connection.
        }
        finally
        {
            acks.Dispose();
            await answering.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        async Task AnswerAsync(Pulse pulse)
        {
            do
            {
                streams.Set(key, stream, Retention);
                (pulse.Received, pulse.Busy) = ((ulong)reader.Position, RunningOperators.Any);
                await responses.WriteAsync(pulse);
                pulse = new Pulse();
            }
            while (await acks.WaitForHeartbeatAsync());
        }
    }

    /// <summary>The stream that a call resumes or, if there is none that can go on, a new one.</summary>
    private (StreamKey Key, InboundStream Stream) Find(ServerCallContext context, bool carriesFrames)
    {
        ulong caller = LinkSettings.NumberIn(context);
        bool resumes = context.RequestHeaders.Get(LinkSettings.ResumeKey) is not null;
        var key = new StreamKey(caller, resumes ? LinkSettings.NumberIn(context, LinkSettings.ResumeKey) : 0);
        if (streams.Get<InboundStream>(key) is { IsBroken: false } known)
            return (key, known);
        if (!resumes)
            links.OnSignOfLife(caller);

        FrameHandler onFrame = (in FrameHeader header, in ReadOnlySequence<byte> payload) =>
        {
            if (header.Kind == FrameKind.Ack)
                links.Find(caller)?.Acknowledge(header);
            else
                receiver.Receive(caller, header, payload);
        };
        MessageHandler onMessage = carriesFrames
            ? (in ReadOnlySequence<byte> message) => FrameCodec.ReadAll(message, onFrame)
            : (in ReadOnlySequence<byte> message) => receiver.Receive(caller, SignalRequest.Parser.ParseFrom(message));
        return (new(caller, Interlocked.Increment(ref lastNumber)), new InboundStream(onMessage, onFrame));
    }

    private readonly record struct StreamKey(ulong Caller, ulong Number);
}
