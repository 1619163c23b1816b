using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Grpc.Core;
using Tutti.Agent.Telemetry;
using Tutti.Hosting;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>The agent's standing connection to the leading server. When it breaks, the agent registers again.</summary>
internal sealed class ServerLink(
    ServerAddresses servers, AgentOptions options, Credentials credentials, Func<Grants?, bool> tryAcceptTokens,
    ILogger log) : IAsyncDisposable
{
    /// <summary>A standby has taken over from a leader that has been silent for this long.</summary>
    private static readonly TimeSpan LeaderSilenceLimit = TimeSpan.FromSeconds(5);

    private readonly CancellationTokenSource stopping = new();
    private readonly TaskCompletionSource stopped = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile ControlStream? current;
    private Task running = Task.CompletedTask;
    private long? startedAt;
    private bool listensOnWildcard;
    private volatile bool isServerRemote;
    private ulong highestEpoch;

    public string Name => $"{servers}";

    public Task Stopped => stopped.Task;

    public bool IsAttached { get; private set; }

    /// <summary>
    /// Never waits. Reports are dropped while the server is away, since registering again replaces them.
    /// </summary>
    public void Send(AttachRequest report)
    {
        if (current is { } stream && !stream.Reports.Writer.TryWrite(report))
            stream.Reports.Writer.TryComplete();
    }

    /// <summary>Replaces a wildcard by the address from which this host reaches the server.</summary>
    /// <exception cref="IOException">The server is out of reach.</exception>
    public async Task<IPEndPoint> ReachableAsync(IPEndPoint listening, CancellationToken cancellation)
    {
        listensOnWildcard = IsWildcard(listening.Address);
        if (!listensOnWildcard)
            return listening;
        try
        {
            Uri server = await servers.FindLeaderAsync(credentials, StartTimeLeft(), cancellation);
            IPAddress own = await Connector.RetryAsync(
                token => OwnAddressAsync(server, listening.AddressFamily, token), StartTimeLeft(), cancellation);
            return new IPEndPoint(own, listening.Port);
        }
        catch (TimeoutException error)
        {
            throw Unreachable(error.Message);
        }
    }

    /// <exception cref="IOException">The server is out of reach, or refuses the agent.</exception>
    public async Task StartAsync(Peer self, ControlHandler handler, CancellationToken cancellation)
    {
        try
        {
            running = RunAsync(await AttachAsync(self, handler, StartTimeLeft(), cancellation), self, handler);
        }
        catch (Exception error) when (error is TimeoutException or RefusedException or DeniedException)
        {
            throw error is TimeoutException ? Unreachable(error.Message) : new IOException(error.Message);
        }

        // A name may resolve to loopback on this host alone, so only a literal address or localhost counts.
        var advertised = new Uri(self.Address);
        bool isLocal = advertised.IsLoopback
            || (IPAddress.TryParse(advertised.Host, out IPAddress? literal) && IsWildcard(literal));
        if (isLocal && (isServerRemote || (listensOnWildcard && options.Advertise is null)))
            log.AdvertisesLoopback(self.Address);
    }

    public async ValueTask DisposeAsync()
    {
        // The last reports say why this agent's communicators ended.
        ControlStream? last = current;
        last?.Reports.Writer.TryComplete();
        stopped.TrySetResult();
        await running.WaitAsync(TimeSpan.FromSeconds(last is null ? 0 : 1))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stopping.CancelAsync();
        await running;
    }

    private static bool IsWildcard(IPAddress address) =>
        address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any);

    private IOException Unreachable(string cause) =>
        new($"The server at {Name} cannot be reached: {cause}. Start it with 'tutti server', or correct --server.");

    /// <summary>All waits at the start share one limit, but each gets at least a second.</summary>
    private TimeSpan StartTimeLeft()
    {
        TimeSpan limit = options.StartTimeout ?? options.ConnectTimeout;
        TimeSpan left = limit - Stopwatch.GetElapsedTime(startedAt ??= Stopwatch.GetTimestamp());
        return TimeSpan.FromSeconds(Math.Max(left.TotalSeconds, Math.Min(limit.TotalSeconds, 1)));
    }

    private async Task<Socket> ConnectAsync(Uri address, CancellationToken cancellation)
    {
        Socket socket = await Tcp.ConnectAsync(address.IdnHost, address.Port, tune: null, cancellation);
        isServerRemote = !IPAddress.IsLoopback(((IPEndPoint)socket.LocalEndPoint!).Address);
        return socket;
    }

    private async ValueTask<IPAddress> OwnAddressAsync(
        Uri address, AddressFamily listening, CancellationToken cancellation)
    {
        // Only a connection shows which of the server's addresses works. IPv6's wildcard takes IPv4 too.
        using Socket connection = await ConnectAsync(address, cancellation);
        if (listening == AddressFamily.InterNetworkV6 || connection.AddressFamily == listening)
            return ((IPEndPoint)connection.LocalEndPoint!).Address;

        IPAddress[] all = await Tcp.ResolveAsync(address.IdnHost, cancellation);
        if (Array.Find(all, each => each.AddressFamily == listening) is not { } server)
            return IPAddress.Loopback;

        // Connecting a datagram socket picks a route, and sends nothing.
        using var route = new Socket(listening, SocketType.Dgram, ProtocolType.Udp);
        await route.ConnectAsync(server, address.Port, cancellation);
        return ((IPEndPoint)route.LocalEndPoint!).Address;
    }

    private async Task RunAsync(ControlStream stream, Peer self, ControlHandler handler)
    {
        try
        {
            while (true)
            {
                IsAttached = true;
                string cause = await ServeAsync(stream, handler);
                IsAttached = false;
                current = null;
                log.Guard("leaving the server", () =>
                {
                    stream.Dispose();
                    handler.OnDetached();
                    if (!Stopped.IsCompleted)
                        log.ServerLost(cause);
                });
                if (Stopped.IsCompleted)
                    return;
                stream = await ReattachAsync(self, handler);
            }
        }
        catch (RefusedException refusal)
        {
            stopped.TrySetException(new IOException(refusal.Message));
        }
        catch (OperationCanceledException)
        {
            // The agent is stopping.
        }
    }

    private async Task<ControlStream> ReattachAsync(Peer self, ControlHandler handler)
    {
        string? lastLogged = null;
        while (true)
        {
            try
            {
                return await AttachAsync(self, handler, options.HeartbeatLimit, stopping.Token);
            }
            catch (TimeoutException)
            {
                // Each round is bounded, so that an attempt that hangs gives way to a new one.
            }
            catch (Exception error) when (error is not RefusedException)
            {
                // A token or certificate may be replaced, and running communicators need no server meanwhile.
                stopping.Token.ThrowIfCancellationRequested();
                if (error.Message != lastLogged && error is DeniedException)
                    log.ServerDenied(error.Message);
                else if (error.Message != lastLogged)
                    log.Fault("registering with the server", error);
                lastLogged = error.Message;
                await Task.Delay(TimeSpan.FromSeconds(0.5), stopping.Token);
            }
        }
    }

    private Task<ControlStream> AttachAsync(
        Peer self, ControlHandler handler, TimeSpan limit, CancellationToken cancellation) =>
        Connector.RetryAsync(
            async token =>
            {
                Uri address = await servers.FindLeaderAsync(credentials, limit, token);
                var http = new SocketsHttpHandler
                {
                    ConnectCallback = async (_, abandoned) =>
                        new NetworkStream(await ConnectAsync(address, abandoned), ownsSocket: true),
                };

                // Reports queue from now on, so that none falls between the registration and the stream.
                ControlStream stream = current = new ControlStream(credentials, address, http);
                try
                {
                    Register register = handler.Registration();
                    (register.Agent, register.LinkBytesPerSecond) = (self, options.LinkBytesPerSecond ?? 0);
                    register.Labels.Add(options.Labels.ToDictionary());
                    register.Epoch = highestEpoch;
                    Registered accepted = CheckEpoch(await stream.RegisterAsync(register).WaitAsync(token)).Registered;
                    AcceptTokens(accepted.Grants);
                    log.Registered(self.Name, self.Address, Address.Format(address));
                    handler.OnAttached(accepted.Started);
                    return stream;
                }
                catch (Exception error)
                {
                    current = null;
                    stream.Dispose();
                    if (Connector.RefusalCode(error) is not null)
                        throw new DeniedException(
                            $"The server at {Address.Format(address)} cannot be used: {Connector.Explain(error)}.");
                    throw;
                }
            },
            limit,
            cancellation);

    /// <exception cref="IOException">The order comes from a leader that has been deposed.</exception>
    private AttachResponse CheckEpoch(AttachResponse order)
    {
        if (order.Epoch != 0 && order.Epoch < highestEpoch)
            throw new IOException($"it leads in epoch {order.Epoch}, and another has led in epoch {highestEpoch}");
        highestEpoch = Math.Max(highestEpoch, order.Epoch);
        return order;
    }

    private void AcceptTokens(Grants? grants)
    {
        if (!tryAcceptTokens(grants))
        {
            throw new DeniedException(
                $"The server at {Name} has no tokens, so this agent would be open to other hosts. Give the " +
                "server --tokens, listen on 127.0.0.1 or, if you trust everyone on the network, add --insecure.");
        }
    }

    private async Task<string> ServeAsync(ControlStream stream, ControlHandler handler)
    {
        using var silence = CancellationTokenSource.CreateLinkedTokenSource(stopping.Token);
        using var heartbeats = new Timer(_ => SendHeartbeat(handler), null, 1000, 1000);
        TimeSpan limit = options.HeartbeatLimit + TimeSpan.FromSeconds(1);
        if (stream.MayHaveStandby && limit > LeaderSilenceLimit)
            limit = LeaderSilenceLimit;
        _ = stream.WriteAllAsync(log);
        try
        {
            while (true)
            {
                silence.CancelAfter(limit);
                if (!await stream.Call.ResponseStream.MoveNext(silence.Token))
                    return "it ended the connection";
                AttachResponse command = CheckEpoch(stream.Call.ResponseStream.Current);
                if (command.Grants is not null)
                    AcceptTokens(command.Grants);
                else
                    handler.Handle(command);
            }
        }
        catch (Exception error)
        {
            // Registering again makes up for a command that was not carried out.
            if (error is not (RpcException or OperationCanceledException or DeniedException or IOException))
                log.Fault("an order of the server", error);
            return silence.IsCancellationRequested ? "it has gone silent" : Connector.Explain(error);
        }
    }

    /// <summary>Sends a heartbeat even if gathering its figures fails, to show that the agent lives.</summary>
    private void SendHeartbeat(ControlHandler handler)
    {
        var heartbeat = new Heartbeat();
        log.Guard("a heartbeat", () => heartbeat = handler.Heartbeat());
        Send(new AttachRequest { Heartbeat = heartbeat });
    }

    private sealed class DeniedException(string message) : Exception(message);
}
