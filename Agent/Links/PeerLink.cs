using System.Net.Sockets;
using System.Threading.Channels;
using Tutti.Agent.Frames;
using Tutti.Agent.Hosting;
using Tutti.Agent.Lanes;
using Tutti.Protos.Wire;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Links;

/// <summary>All that this agent sends to one peer: signals, and data over gRPC or a direct lane. They fail as one.</summary>
internal sealed class PeerLink : IDisposable
{
    private const int MostQueuedSignals = 1 << 18;

    private static readonly TimeSpan LaneLimit = TimeSpan.FromSeconds(2);

    private readonly Channel<SignalRequest> signals = Channel.CreateBounded<SignalRequest>(MostQueuedSignals);
    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly CancellationTokenSource closing = new();
    private readonly LinkMeter meter = new();
    private readonly LinkSettings settings;
    private readonly FrameStream frames;
    private readonly Vitals laneVitals;
    private readonly Task<PeerStream<SignalRequest, SignalResponse>> signalStream;
    private readonly Lazy<Task<PeerStream<FrameBatch, TransferResponse>>> dataStream;
    private readonly Lazy<Task> laneAttempt;
    private volatile LaneSender? lane;

    public PeerLink(Peer peer, LinkSettings settings)
    {
        Peer = peer;
        this.settings = settings;
        frames = new FrameStream(meter);
        laneVitals = new Vitals(settings.Time);

        // All three begin on other threads, since a communicator asks for them under its lock.
        signalStream = Task.Run(OpenSignalsAsync);
        dataStream = new(() => Task.Run(OpenDataAsync));
        laneAttempt = new(() => Task.Run(OpenLaneAsync));
    }

    public Peer Peer { get; }

    /// <summary>Completes with words that complete "the link ...".</summary>
    public Task<string> Ended => ended.Task;

    public bool WasOpen => signalStream.IsCompletedSuccessfully;

    public LinkLoad? ReadLoad() => meter.Read(Peer.Name);

    /// <summary>Opens the signal stream and, if a transport is named, what that needs.</summary>
    /// <exception cref="IOException">The message completes "the link ...".</exception>
    public async Task OpenAsync(Transport? transport)
    {
        Task opening = Task.WhenAll(
            signalStream,
            transport is null ? Task.CompletedTask : dataStream.Value,
            transport == Transport.Direct ? laneAttempt.Value : Task.CompletedTask);
        await opening.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (Ended.IsCompleted)
            throw new IOException(await Ended);
    }

    public IFrameLink For(Transport transport)
    {
        if (transport == Transport.Direct)
        {
            _ = laneAttempt.Value;
            if (lane is { } open)
                return open;
        }

        _ = dataStream.Value;
        return frames;
    }

    public void Signal(SignalRequest signal)
    {
        if (!signals.Writer.TryWrite(signal))
            ended.TrySetResult("takes no more signals");
    }

    /// <summary>Ends the link if the peer is silent, or does not read.</summary>
    public void Check(bool afterOwnPause)
    {
        if (signalStream is { IsCompletedSuccessfully: true, Result: var control })
            Check(control.Vitals, control.Sent, afterOwnPause);
        if (dataStream.IsValueCreated && dataStream.Value is { IsCompletedSuccessfully: true, Result: var data })
            Check(data.Vitals, data.Sent, afterOwnPause);
        Check(laneVitals, lane?.Sent ?? 0, afterOwnPause || lane is null);
    }

    /// <summary>Sends the signals that are queued, and then ends.</summary>
    public void Close() => signals.Writer.TryComplete();

    public void Dispose()
    {
        ended.TrySetResult("was closed");
        signals.Writer.TryComplete();
        frames.Complete();
        closing.Cancel();
    }

    private void Check(Vitals vitals, long sent, bool forgive)
    {
        if (forgive)
            vitals.Forgive();
        else if (vitals.Check(sent, settings.HeartbeatLimit) is { } trouble)
            ended.TrySetResult(trouble);
    }

    private async Task<PeerStream<SignalRequest, SignalResponse>> OpenSignalsAsync()
    {
        PeerStream<SignalRequest, SignalResponse> stream = await DialAsync(PeerMethods.Signal, response => response.Pulse);
        _ = GuardAsync(stream.ListenAsync(pulse => laneVitals.Hear((long)pulse.LaneReceived)), endsLink: true);
        _ = GuardAsync(WriteSignalsAsync(stream), endsLink: false);
        return stream;
    }

    private async Task WriteSignalsAsync(PeerStream<SignalRequest, SignalResponse> stream)
    {
        await foreach (SignalRequest signal in signals.Reader.ReadAllAsync())
            await stream.WriteAsync(signal);
        await stream.CompleteAsync();
    }

    private async Task<PeerStream<FrameBatch, TransferResponse>> OpenDataAsync()
    {
        PeerStream<FrameBatch, TransferResponse> stream = await DialAsync(PeerMethods.SendFrames, response => response.Pulse);
        _ = GuardAsync(stream.ListenAsync(), endsLink: true);
        _ = GuardAsync(frames.WriteAllAsync(stream), endsLink: false);
        return stream;
    }

    private async Task OpenLaneAsync()
    {
        Pulse offer = (await signalStream).First;
        string host = Address.Parse(Peer.Address).DnsSafeHost;
        using var patience = CancellationTokenSource.CreateLinkedTokenSource(closing.Token);
        patience.CancelAfter(LaneLimit);
        try
        {
            LaneSender opened = await LaneSender.OpenAsync(
                host, (ushort)offer.LanePort, offer.LaneToken.Memory, settings.Poller, meter, cause => ended.TrySetResult(cause), patience.Token);
            closing.Token.Register(opened.Dispose);
            lane = opened;
        }
        catch (Exception error) when (error is SocketException or IOException or OperationCanceledException)
        {
            settings.Log.LaneFellBack(Peer.Name, host, offer.LanePort, error is OperationCanceledException ? "it did not answer" : Dialling.Explain(error));
        }
    }

    private async Task<PeerStream<TRequest, TResponse>> DialAsync<TRequest, TResponse>(
        Grpc.Core.Method<TRequest, TResponse> method, Func<TResponse, Pulse?> pulseOf)
        where TRequest : class
        where TResponse : class
    {
        try
        {
            var stream = await PeerStream<TRequest, TResponse>.OpenAsync(Peer, method, pulseOf, settings, closing.Token);
            closing.Token.Register(stream.Dispose);
            return stream;
        }
        catch (Exception error)
        {
            ended.TrySetResult(error.Message);
            throw;
        }
    }

    private async Task GuardAsync(Task work, bool endsLink)
    {
        try
        {
            await work;
            if (endsLink)
                ended.TrySetResult("was closed at the other end");
        }
        catch (Exception error)
        {
            ended.TrySetResult($"broke: {Dialling.Explain(error)}");
        }
    }
}
