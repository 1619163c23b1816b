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

namespace Tutti.Agent.Transport;

/// <summary>All that this agent sends to one peer: signals, and frames over gRPC or TCP. They fail as one.</summary>
/// <remarks>Only connecting is retried. Once a stream has broken, neither end knows what has arrived.</remarks>
internal sealed class PeerLink : IDisposable
{
    private const int MaxQueuedSignals = 1 << 18;

    private static readonly TimeSpan TcpConnectTimeout = TimeSpan.FromSeconds(2);

    // Writing only hands a signal to the gRPC client, so the thread that has the signal may as well do that.
    private readonly Channel<SignalRequest> signals = Channel.CreateBounded<SignalRequest>(
        new BoundedChannelOptions(MaxQueuedSignals) { AllowSynchronousContinuations = true });
    private readonly TaskCompletionSource<string> ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly ConcurrentQueue<LinkLiveness> monitored = [];
    private readonly CancellationTokenSource closing = new();
    private readonly LinkSettings settings;
    private readonly Task<Pulse> signalsOpen;
    private readonly (FrameLink Frames, Lazy<Task> Opening)[] grpc;
    private readonly (FrameLink Frames, Lazy<Task> Opening) tcp;
    private volatile LinkLiveness? tcpLiveness;

    public PeerLink(LinkPath path, LinkSettings settings)
    {
        (Path, this.settings) = (path, settings);
        signalsOpen = Task.Run(OpenSignalsAsync);
        grpc = [.. Enumerable.Range(0, path.IsRelayed ? 1 : settings.Connections).Select(_ => OnDemand(OpenGrpcAsync))];
        tcp = OnDemand(frames => path.IsRelayed ? Task.CompletedTask : OpenTcpAsync(frames));
    }

    public LinkPath Path { get; }

    public Peer Peer => Path.Peer;

    public LinkMeter Meter { get; } = new();

    /// <summary>Completes with the cause, in words that complete "the link ...".</summary>
    public Task<string> Ended => ended.Task;

    public bool WasOpen => signalsOpen.IsCompletedSuccessfully;

    public Uri Target => settings.Credentials.Resolve(Address.Parse(Peer.Address));

    /// <summary>The peer's address that answered, unless the link is relayed.</summary>
    public EndPoint? EndPoint { get; private set; }

    private bool IsCleartext => Target.Scheme == Uri.UriSchemeHttp;

    /// <summary>Opens the signal stream and, if a transport is named, the connections that it needs.</summary>
    /// <exception cref="IOException">The link has ended. The message completes "the link ...".</exception>
    public async Task OpenAsync(TransportKind? transport)
    {
        Task opening = Task.WhenAll(
            signalsOpen,
            transport is null ? Task.CompletedTask : grpc[0].Opening.Value,
            transport == TransportKind.Direct ? tcp.Opening.Value : Task.CompletedTask);
        await opening.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (Ended.IsCompleted)
            throw new IOException(await Ended);
    }

    /// <summary>The link for a transport. gRPC stands in while the TCP link is not open.</summary>
    public IFrameLink For(TransportKind transport, int stripe)
    {
        if (transport == TransportKind.Direct)
        {
            _ = tcp.Opening.Value;
            if (tcp.Frames.IsOpen)
                return tcp.Frames;
        }
        (FrameLink frames, Lazy<Task> opening) = grpc[stripe % grpc.Length];
        _ = opening.Value;
        return frames;
    }

    public void Signal(SignalRequest signal)
    {
        if (!signals.Writer.TryWrite(signal))
            End("takes no more signals");
    }

    /// <summary>Ends the link if the peer is silent, or does not read.</summary>
    public void CheckLiveness()
    {
        foreach (LinkLiveness liveness in monitored)
        {
            if (liveness.Check(settings.HeartbeatLimit, RunningOperators.Any) is { } cause)
                End(cause);
        }
    }

    /// <inheritdoc cref="LinkLiveness.Extend"/>
    public void Extend(TimeSpan? span = null)
    {
        foreach (LinkLiveness liveness in monitored)
            liveness.Extend(span);
    }

    /// <summary>Sends the signals that are queued, and then ends the link.</summary>
    public void Close() => signals.Writer.TryComplete();

    public void Dispose()
    {
        End("was closed");
        Close();
        closing.Cancel();
    }

    private void End(string cause) => ended.TrySetResult(cause);

    private void OnBroken(Exception error)
    {
        if (!Ended.IsCompleted)
            settings.Log.IfUnexpected("a link", error);
        End($"broke: {Connector.Explain(error)}");
    }

    /// <summary>A connection opens on another thread, since a communicator asks for it under its lock.</summary>
    private (FrameLink, Lazy<Task>) OnDemand(Func<FrameLink, Task> open)
    {
        var frames = new FrameLink(new SenderContext(new FrameBatch(), settings.Poller, Meter, OnBroken));
        return (frames, new Lazy<Task>(() => Task.Run(() => GuardAsync(open(frames)))));
    }

    private GrpcChannel OpenChannel() => settings.Credentials.Open(Target, new SocketsHttpHandler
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
        (PeerStream<SignalRequest, SignalResponse> stream, Pulse first) = await ConnectAsync(_ => Task.FromResult(
            new PeerStream<SignalRequest, SignalResponse>(
                OpenChannel(), settings.CallerId, PeerMethods.Signal, answer => answer.Pulse)));
        _ = GuardAsync(ListenAsync(stream, pulse => tcpLiveness?.OnHeartbeat((long)pulse.LaneReceived, pulse.Busy)));
        _ = GuardAsync(WriteAsync());
        return first;

        async Task WriteAsync()
        {
            await foreach (SignalRequest signal in signals.Reader.ReadAllAsync())
                await stream.WriteAsync(signal);
            await stream.CompleteAsync();
        }
    }

    private async Task OpenGrpcAsync(FrameLink frames)
    {
        (IPeerStream stream, _) = await ConnectAsync<IPeerStream>(async cancellation => IsCleartext
            ? await GrpcSender.ConnectAsync(Target, settings, Path.ConnectAsync, frames.Context, cancellation)
            : new GrpcClientSender(OpenChannel(), settings.CallerId, frames.Context));
        frames.Open((IPeerTransport)stream);
        _ = GuardAsync(ListenAsync(stream, _ => { }));
    }

    private async Task OpenTcpAsync(FrameLink frames)
    {
        (Pulse offer, string host) = (await signalsOpen, Target.IdnHost);
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(closing.Token);
        timeout.CancelAfter(TcpConnectTimeout);
        try
        {
            IPeerTransport transport = await TcpLink.ConnectAsync(
                host, offer, IsCleartext ? null : settings.Credentials.Tls(host), frames.Context, timeout.Token);
            monitored.Enqueue(tcpLiveness = new LinkLiveness(settings.Time, () => transport.Sent));
            frames.Open(transport);
            closing.Token.Register(transport.Dispose);
        }
        catch (Exception error)
            when (error is SocketException or IOException or AuthenticationException or OperationCanceledException)
        {
            string cause = error is OperationCanceledException ? "it did not answer" : Connector.Explain(error);
            settings.Log.LaneFellBack(Peer.Name, host, offer.LanePort, cause);
        }
    }

    /// <summary>Opens a stream, and checks by its first heartbeat which agent it has reached.</summary>
    private async Task<(T Stream, Pulse First)> ConnectAsync<T>(Func<CancellationToken, Task<T>> connect)
        where T : IPeerStream
    {
        try
        {
            (T stream, Pulse first) = await Connector.RetryAsync(AttemptAsync, settings.ConnectTimeout, closing.Token);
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

        async ValueTask<(T, Pulse)> AttemptAsync(CancellationToken cancellation)
        {
            T stream = await connect(cancellation);
            try
            {
                Pulse? first = await stream.ReadAsync().WaitAsync(cancellation);
                return (stream, first ?? throw new IOException("It is no agent."));
            }
            catch
            {
                stream.Dispose();
                throw;
            }
        }
    }

    private async Task ListenAsync(IPeerStream stream, Action<Pulse> onHeartbeat)
    {
        var liveness = new LinkLiveness(settings.Time, () => stream.Sent);
        monitored.Enqueue(liveness);
        while (await stream.ReadAsync() is { } pulse)
        {
            liveness.OnHeartbeat((long)pulse.Received, pulse.Busy);
            onHeartbeat(pulse);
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
            OnBroken(error);
        }
    }
}
