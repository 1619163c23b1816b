using System.Buffers;
using System.Threading.Channels;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Sockets;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Streams;

/// <summary>Why a stream has ended.</summary>
/// <param name="Cause">The cause in words, without a full stop.</param>
/// <param name="IsRefusal">Whether the other end still works, and has only stopped serving this reservation.</param>
internal sealed record StreamEnd(string Cause, bool IsRefusal = false)
{
    public static StreamEnd Of(Exception error) => error switch
    {
        RpcException { Status: { StatusCode: StatusCode.FailedPrecondition } status } => new(status.Detail, true),
        InvalidDataException or InvalidProtocolBufferException => new(error.Message.TrimEnd('.'), true),
        RpcException { Status.DebugException: { } inner }
            when inner.GetBaseException() is ObjectDisposedException => new("the connection broke"),
        _ => new(Connector.Explain(error)),
    };
}

/// <summary>One end of a stream of packets. It takes packets at once, and sends them once it runs.</summary>
/// <remarks>A stream has its own connection, and is read as fast as packets come. Windows bound both ends.</remarks>
internal sealed class PacketStream(AggregationPlan plan, IPayloadPool pool, LinkSettings settings)
{
    private const int MaxQueued = 1 << 18;

    private static readonly OutgoingPacket Pulse = new(Header: null);
    private static readonly WriteOptions MoreFollows = new(WriteFlags.BufferHint);

    /// <summary>How long queued packets may take to leave, once the stream has ended.</summary>
    private static readonly TimeSpan FlushTimeout = TimeSpan.FromSeconds(1);

    private readonly Channel<OutgoingPacket> queue = Channel.CreateBounded<OutgoingPacket>(MaxQueued);
    private readonly TaskCompletionSource<StreamEnd> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly TaskCompletionSource opened = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly PacketCodec codec = new(plan, pool);
    private int silentBeats;

    public Task<StreamEnd> Ended => ended.Task;

    /// <summary>Completes when the first message has come from the other end.</summary>
    public Task Opened => opened.Task;

    /// <summary>Takes over the packet's payload. It never waits.</summary>
    public void Send(in Packet packet)
    {
        if (queue.Writer.TryWrite(new OutgoingPacket(codec.HeaderOf(packet), packet.Payload)))
            return;
        packet.Payload?.Release();
        End(new StreamEnd("it takes no more packets"));
    }

    public void End(StreamEnd end)
    {
        ended.TrySetResult(end);
        queue.Writer.TryComplete();
    }

    /// <summary>Ends the stream, and frees the packets that were not sent.</summary>
    public void Abandon(StreamEnd end)
    {
        End(end);
        while (queue.Reader.TryRead(out OutgoingPacket? unsent))
            unsent.Payload?.Release();
    }

    /// <summary>Reads and writes until the stream has ended. The handler takes over each packet.</summary>
    public async Task<StreamEnd> RunAsync(
        IAsyncStreamReader<object> reader, IAsyncStreamWriter<OutgoingPacket> writer, Func<Packet, ValueTask> handle)
    {
        using CancellationTokenSource stopReading = new(), stopWriting = new();
        TimeSpan interval = settings.HeartbeatInterval;
        using ITimer heartbeats = settings.Time.CreateTimer(_ => OnHeartbeatDue(interval), null, interval, interval);
        queue.Writer.TryWrite(Pulse);
        Task writing = WriteAsync(writer, stopWriting.Token), reading = ReadAsync(reader, handle, stopReading.Token);
        settings.Log.Observe("writing packets", writing);

        StreamEnd end = await Ended;
        stopWriting.CancelAfter(FlushTimeout);
        await stopReading.CancelAsync();

        // The reader has met any error that stops the writer, and describes it better.
        await Task.WhenAll(writing, reading).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Abandon(end);
        return end;
    }

    /// <summary>Counting ticks, and not time, keeps a pause of this process from being held against the peer.</summary>
    private void OnHeartbeatDue(TimeSpan interval)
    {
        TimeSpan limit = settings.HeartbeatLimit;
        if (Interlocked.Increment(ref silentBeats) * interval > limit * 0.9)
            End(new StreamEnd($"it has been silent for the heartbeat limit of {limit.TotalSeconds:0.#} s"));
        else if (queue.Reader.Count == 0)
            queue.Writer.TryWrite(Pulse);
    }

    private async Task ReadAsync(
        IAsyncStreamReader<object> reader, Func<Packet, ValueTask> handle, CancellationToken cancellation)
    {
        Packet? arrived = null;
        InPlaceReader.Handle((in ReadOnlySequence<byte> message) => arrived = codec.Read(message));
        try
        {
            while (await reader.MoveNext(cancellation))
            {
                Volatile.Write(ref silentBeats, 0);
                opened.TrySetResult();
                (Packet? taken, arrived) = (arrived, null);
                if (taken is { } packet)
                    await handle(packet);
            }

            End(new StreamEnd("it closed the stream"));
        }
        catch (Exception error)
        {
            settings.Log.IfUnexpected("reading packets", error);
            arrived?.Payload?.Release();
            End(StreamEnd.Of(error));
        }
    }

    private async Task WriteAsync(IAsyncStreamWriter<OutgoingPacket> writer, CancellationToken cancellation)
    {
        await foreach (OutgoingPacket message in queue.Reader.ReadAllAsync(cancellation))
        {
            try
            {
                writer.WriteOptions = queue.Reader.Count > 0 ? MoreFollows : null;
                await writer.WriteAsync(message, cancellation);
            }
            finally
            {
                message.Payload?.Release();
            }
        }
    }
}
