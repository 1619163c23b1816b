using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Security.Authentication;
using System.Threading.Channels;
using Grpc.Net.Client;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Grpc;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Sockets;
using Tutti.Agent.Transport.Tcp;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Transport;

/// <summary>
/// All that this agent sends to one peer: signals, and data over gRPC or a direct lane. They fail as one.
/// </summary>
/// <remarks>Only connecting is retried. Once a stream has broken, nobody knows what arrived.</remarks>
internal sealed class PeerLink : IDisposable
{
    private const int MostQueuedSignals = 1 << 18;

    private static readonly TimeSpan LaneLimit = TimeSpan.FromSeconds(2);

    // Writing only hands a signal to the gRPC client, so the thread that has it may as well do that.
    private readonly Channel<SignalRequest> signals = Channel.CreateBounded<SignalRequest>(
        new BoundedChannelOptions(MostQueuedSignals) { AllowSynchronousContinuations = true });

    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly ConcurrentQueue<LinkLiveness> watched = [];
    private readonly CancellationTokenSource closing = new();
    private readonly LinkMeter meter = new();
    private readonly LinkSettings settings;
    private readonly LinkLiveness laneVitals;
    private readonly Task<Pulse> signalsOpen;
    private readonly (FrameLink Frames, Lazy<Task> Open)[] data;
    private readonly Lazy<Task> laneTried;
    private volatile IFrameLink? lane;
    private Func<long> laneSent = () => 0;

    public PeerLink(LinkPath path, LinkSettings settings)
    {
        Path = path;
        this.settings = settings;
        laneVitals = new LinkLiveness(settings.Time, () => laneSent());

        // All begin on other threads, since a communicator asks for them under its lock.
        signalsOpen = Task.Run(OpenSignalsAsync);
        data = [.. Enumerable.Range(0, path.IsRelayed ? 1 : settings.Connections)
            .Select(_ => new FrameLink(NewOutlet()))
            .Select(frames => (frames, new Lazy<Task>(() => Task.Run(() => GuardAsync(OpenDataAsync(frames))))))];
        laneTried = new(() => path.IsRelayed ? Task.CompletedTask : Task.Run(() => GuardAsync(OpenLaneAsync())));
    }

    public LinkPath Path { get; }

    public Peer Peer => Path.Peer;

    /// <summary>Completes with words that complete "the link ...".</summary>
    public Task<string> Ended => ended.Task;

    public bool WasOpen => signalsOpen.IsCompletedSuccessfully;

    public Uri Target => settings.Credentials.Resolve(Address.Parse(Peer.Address));

    /// <summary>Which of the peer's addresses answered, unless the link is relayed.</summary>
    public EndPoint? EndPoint { get; private set; }

    public (long Bytes, TimeSpan Busy) Sent => meter.Total;

    public LinkLoad? ReadLoad() => meter.Read(Peer.Name);

    /// <summary>Opens the signal stream and, if a transport is named, what that needs.</summary>
    /// <exception cref="IOException">The message completes "the link ...".</exception>
    public async Task OpenAsync(TransportKind? transport)
    {
        Task opening = Task.WhenAll(
            signalsOpen,
            transport is null ? Task.CompletedTask : data[0].Open.Value,
            transport == TransportKind.Direct ? laneTried.Value : Task.CompletedTask);
        await opening.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (Ended.IsCompleted)
            throw new IOException(await Ended);
    }

    public IFrameLink For(TransportKind transport, int stripe)
    {
        if (transport == TransportKind.Direct)
        {
            _ = laneTried.Value;
            if (lane is { } open)
                return open;
        }

        (FrameLink frames, Lazy<Task> opening) = data[stripe % data.Length];
        _ = opening.Value;
        return frames;
    }

    public void Signal(SignalRequest signal)
    {
        if (!signals.Writer.TryWrite(signal))
            End("takes no more signals");
    }

    /// <summary>Ends the link if the peer is silent, or does not read.</summary>
    public void Check()
    {
        foreach (LinkLiveness liveness in watched)
        {
            if (liveness.Check(settings.HeartbeatLimit, RunningOperators.Any) is { } trouble)
                End(trouble);
        }
    }

    /// <inheritdoc cref="LinkLiveness.Forgive"/>
    public void Forgive(TimeSpan? span = null)
    {
        foreach (LinkLiveness liveness in watched)
            liveness.Forgive(span);
    }

    /// <summary>Sends the signals that are queued, and then ends.</summary>
    public void Close() => signals.Writer.TryComplete();

    public void Dispose()
    {
        End("was closed");
        signals.Writer.TryComplete();
        Array.ForEach(data, each => each.Frames.Complete());
        closing.Cancel();
    }

    private void End(string cause) => ended.TrySetResult(cause);

    private SenderContext NewOutlet() => new(new FrameBatch(), settings.Poller, meter, End);

    private GrpcChannel Open(Uri address) => settings.Credentials.Open(address, new SocketsHttpHandler
    {
        ConnectCallback = async (_, cancellation) =>
        {
            Socket socket = await Path.ConnectAsync(settings, cancellation);
            EndPoint = Path.IsRelayed ? null : socket.RemoteEndPoint;
            return new NetworkStream(socket, ownsSocket: true);
        },
    });

    private async Task<Pulse> OpenSignalsAsync()
    {
        (PeerStream<SignalRequest, SignalResponse> stream, Pulse first) =
            await DialAsync<PeerStream<SignalRequest, SignalResponse>>(
                (address, _) => new(new PeerStream<SignalRequest, SignalResponse>(
                    Open(address), settings.Caller, PeerMethods.Signal, answer => answer.Pulse)));
        _ = GuardAsync(ListenAsync(stream, pulse => laneVitals.Hear((long)pulse.LaneReceived, pulse.Busy)));
        _ = GuardAsync(WriteAsync());
        return first;

        async Task WriteAsync()
        {
            await foreach (SignalRequest signal in signals.Reader.ReadAllAsync())
                await stream.WriteAsync(signal);
            await stream.CompleteAsync();
        }
    }

    private async Task OpenDataAsync(FrameLink frames)
    {
        (IPeerStream stream, _) = await DialAsync<IPeerStream>(
            async (address, cancellation) => address.Scheme == Uri.UriSchemeHttp
                ? await GrpcSender.ConnectAsync(
                    GrpcSender.Opening(address, settings),
                    await Path.ConnectAsync(settings, cancellation), frames.Context, cancellation)
                : new PeerStream<FrameBatch, TransferResponse>(
                    Open(address), settings.Caller, PeerMethods.SendFrames, answer => answer.Pulse));
        if (stream is GrpcSender sender)
            frames.SendThrough(sender);
        else
            _ = GuardAsync(frames.SendThroughAsync(((PeerStream<FrameBatch, TransferResponse>)stream).WriteAsync));
        _ = GuardAsync(ListenAsync(stream, _ => { }));
    }

    private async Task OpenLaneAsync()
    {
        Pulse offer = await signalsOpen;
        string host = Target.IdnHost;
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(closing.Token);
        timeout.CancelAfter(LaneLimit);
        try
        {
            (IFrameLink opened, laneSent) = Target.Scheme == Uri.UriSchemeHttp
                ? await OpenPlainLaneAsync(host, offer, timeout.Token)
                : await OpenTlsLaneAsync(host, offer, timeout.Token);
            laneVitals.Forgive();
            watched.Enqueue(laneVitals);
            lane = opened;
        }
        catch (Exception error)
            when (error is SocketException or IOException or AuthenticationException or OperationCanceledException)
        {
            string cause = error is OperationCanceledException ? "it did not answer" : Connector.Explain(error);
            settings.Log.LaneFellBack(Peer.Name, host, offer.LanePort, cause);
        }
    }

    private async Task<(IFrameLink, Func<long> Sent)> OpenPlainLaneAsync(
        string host, Pulse offer, CancellationToken cancellation)
    {
        TcpSender sender =
            await TcpSender.OpenAsync(host, (ushort)offer.LanePort, offer.LaneToken.Memory, NewOutlet(), cancellation);
        sender.Start();
        closing.Token.Register(sender.Dispose);
        return (sender, () => sender.Sent);
    }

    private async Task<(IFrameLink, Func<long> Sent)> OpenTlsLaneAsync(
        string host, Pulse offer, CancellationToken cancellation)
    {
        TlsSender sender = await TlsSender.OpenAsync(
            host, (ushort)offer.LanePort, offer.LaneToken.Memory, settings.Credentials.Tls(host), cancellation);
        var frames = new FrameLink(NewOutlet());
        closing.Token.Register(frames.Complete);
        closing.Token.Register(sender.Dispose);
        _ = GuardAsync(frames.SendThroughAsync(sender.WriteAsync));
        return (frames, () => sender.Sent);
    }

    /// <summary>Opens a stream, and checks by its first pulse whom it reached.</summary>
    private async Task<(T Stream, Pulse First)> DialAsync<T>(Func<Uri, CancellationToken, ValueTask<T>> connect)
        where T : IPeerStream
    {
        try
        {
            (T stream, Pulse first) = await Connector.RetryAsync(GreetAsync, settings.ConnectTimeout, closing.Token);
            closing.Token.Register(stream.Dispose);
            if (first.Incarnation == Peer.Incarnation)
                return (stream, first);
            End(first.Agent == Peer.Name
                ? "reached an agent that has since been restarted"
                : $"reached agent '{first.Agent}' instead");
        }
        catch (Exception error)
        {
            settings.Log.IfUnexpected("opening a link", error);
            End($"could not be opened: {error.Message}");
        }

        throw new IOException(await Ended);

        async ValueTask<(T, Pulse)> GreetAsync(CancellationToken cancellation)
        {
            T attempt = await connect(Target, cancellation);
            try
            {
                Pulse? greeting = await attempt.ReadAsync().WaitAsync(cancellation);
                return (attempt, greeting ?? throw new IOException("It is no agent."));
            }
            catch
            {
                attempt.Dispose();
                throw;
            }
        }
    }

    private async Task ListenAsync(IPeerStream stream, Action<Pulse> heard)
    {
        var liveness = new LinkLiveness(settings.Time, () => stream.Sent);
        watched.Enqueue(liveness);
        while (await stream.ReadAsync() is { } pulse)
        {
            liveness.Hear((long)pulse.Received, pulse.Busy);
            heard(pulse);
        }

        End("was closed at the other end");
    }

    private async Task GuardAsync(Task work)
    {
        try
        {
            await work;
        }
        catch (Exception error)
        {
            if (!Ended.IsCompleted)
                settings.Log.IfUnexpected("a link", error);
            End($"broke: {Connector.Explain(error)}");
        }
    }
}
