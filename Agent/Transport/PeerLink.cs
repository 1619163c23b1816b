using System.Net;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;

namespace Tutti.Agent.Transport;

/// <summary>All that this agent sends to one peer: signals, and frames over gRPC or TCP. They fail as one.</summary>
/// <remarks>
/// Each stream connects when it is first used, and resumes when its connection breaks. So everything arrives once and
/// in order until the peer is lost: it has restarted, its host refuses, or it is out of reach for the heartbeat limit.
/// </remarks>
internal sealed class PeerLink : IDisposable
{
    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly CancellationTokenSource closing = new();
    private readonly SignalQueue queued = new();
    private readonly PeerConnector connector;
    private readonly LinkStream signals;
    private readonly FrameLink[] grpc;
    private readonly FrameLink direct;
    private readonly LinkStream[] streams;
    private readonly LinkSettings settings;
    private long? silentAt;

    public PeerLink(LinkPath path, LinkSettings settings)
    {
        (Path, this.settings, connector) = (path, settings, new PeerConnector(path, settings));
        var context = new LinkContext(connector, settings, Meter, End, closing.Token);
        FrameLink Frames(StreamKind kind)
        {
            var batch = new FrameBatch(Piggyback.Take);
            return new FrameLink(batch, new LinkStream(kind, new OutboundStream(batch, Meter), context));
        }

        signals = new LinkStream(StreamKind.Signals, new OutboundStream(queued, meter: null), context);
        grpc = [.. Enumerable.Range(0, path.IsRelayed ? 1 : settings.Connections).Select(_ => Frames(StreamKind.Grpc))];
        direct = path.IsRelayed ? grpc[0] : Frames(StreamKind.Direct);
        streams = [signals, .. grpc.Union([direct]).Select(frames => frames.Stream)];
    }

    public LinkPath Path { get; }

    public Peer Peer => Path.Peer;

    public LinkMeter Meter { get; } = new();

    public Piggyback Piggyback { get; } = new();

    /// <summary>Completes with the cause, in words that complete "the link ...".</summary>
    public Task<string> Ended => ended.Task;

    public bool WasOpen => connector.HasReached;

    /// <summary>Whether the peer has been silent for three quarters of the heartbeat limit.</summary>
    public bool IsSilent { get; private set; }

    /// <summary>Whether the peer is silent, or was so within the last heartbeat limit.</summary>
    public bool WasSilent => silentAt is { } when && settings.Time.GetElapsedTime(when) < settings.HeartbeatLimit;

    /// <summary>Whether the peer has all that was sent.</summary>
    public bool IsDelivered => Array.TrueForAll(streams, stream => stream.IsDelivered);

    public Uri Target => connector.Target;

    /// <inheritdoc cref="PeerConnector.EndPoint"/>
    public EndPoint? EndPoint => connector.EndPoint;

    /// <summary>Opens a transport's stream ahead of its use or, if none is named, the signal stream.</summary>
    /// <exception cref="IOException">It did not open in time. The message completes "the link ...".</exception>
    public async Task OpenAsync(TransportKind? transport)
    {
        await (transport is { } named ? For(named, stripe: 0).Stream : signals).OpenAsync(Ended);
        if (Ended.IsCompleted)
            throw new IOException(await Ended);
    }

    public FrameLink For(TransportKind transport, int stripe) =>
        transport == TransportKind.Direct ? direct : grpc[stripe % grpc.Length];

    public void Signal(SignalRequest signal)
    {
        if (queued.TryAdd(signal))
            signals.Wake();
        else
            End("takes no more signals");
    }

    /// <summary>Takes an acknowledgement that came with the peer's own frames.</summary>
    public void Acknowledge(in FrameHeader ack)
    {
        foreach (LinkStream stream in streams)
            stream.Acknowledge((ulong)ack.Operation, ack.Position);
    }

    /// <summary>Waits until the peer has every signal, or the link has ended.</summary>
    public Task FlushSignalsAsync() => Task.WhenAny(signals.FlushAsync(), Ended);

    /// <summary>Replaces connections that have gone quiet, and ends the link at the heartbeat limit.</summary>
    public void CheckLiveness()
    {
        IsSilent = streams.Max(stream => stream.Silence) > settings.HeartbeatLimit * 0.75;
        silentAt = IsSilent ? settings.Time.GetTimestamp() : silentAt;
        Array.ForEach(streams, stream => stream.CheckLiveness());
    }

    /// <inheritdoc cref="LinkLiveness.Extend"/>
    public void Extend(TimeSpan? span = null) => Array.ForEach(streams, stream => stream.Extend(span));

    public void Dispose()
    {
        End("was closed");
        closing.Cancel();
    }

    private void End(string cause) => ended.TrySetResult(cause);
}
