using System.Net.Sockets;
using System.Numerics;
using System.Threading.Channels;
using Grpc.Core;
using Polly;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Resumption;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>What the streams of one link share.</summary>
/// <param name="Connector">Reaches the peer.</param>
/// <param name="Settings">The agent's settings.</param>
/// <param name="Meter">Counts the resumptions.</param>
/// <param name="End">Ends the link, with a cause that completes "the link ...".</param>
/// <param name="Closing">Closes the streams.</param>
internal sealed record LinkContext(
    PeerConnector Connector, LinkSettings Settings, LinkMeter Meter, Action<string> End, CancellationToken Closing);

/// <summary>Keeps one stream of a link connected, from its first use until the link ends.</summary>
/// <remarks>
/// A connection is replaced when it breaks, and also when it falls silent, since TCP is slow to notice that an outage
/// is over. A silent one is kept until its successor is open, since the peer may only be busy.
/// </remarks>
internal sealed class LinkStream(StreamKind kind, OutboundStream outbound, LinkContext link)
{
    /// <summary>A connection that breaks as soon as it is open must not keep two cores busy.</summary>
    private static readonly TimeSpan MinPause = TimeSpan.FromMilliseconds(10);

    /// <summary>There is no last attempt: <see cref="CheckLiveness"/> ends the link at the heartbeat limit.</summary>
    private static readonly ResiliencePipeline Retries = new ResiliencePipelineBuilder().AddRetry(new()
    {
        ShouldHandle = failed => new(failed.Outcome.Exception is not (null or LinkLostException)),
        MaxRetryAttempts = int.MaxValue,
        BackoffType = DelayBackoffType.Exponential,
        UseJitter = true,
        Delay = MinPause,
        MaxDelay = TimeSpan.FromMilliseconds(200),
    }).Build();

    private readonly LinkSettings settings = link.Settings;
    private readonly TaskCompletionSource opened = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Channel<bool> suspicions = WakeUps.Create();

    private LinkLiveness? liveness;
    private LinkConnection? connection;
    private TaskCompletionSource? flushed;
    private volatile string? lastFailure;

    // The peer's number for the stream; 0 until the first connection.
    private ulong number;

    // The calls of OpenAsync that still wait.
    private volatile int openers;

    public bool IsDelivered => outbound.IsDelivered;

    public TimeSpan Silence => liveness?.Silence ?? TimeSpan.Zero;

    /// <summary>Whether the stream needs a new connection, or may do so.</summary>
    /// <remarks>Only a TCP link can stall while heartbeats come, since they use another connection.</remarks>
    private bool IsSuspect => Volatile.Read(ref connection) is not { Failure: null } current
        || (current.Age > SuspectAfter
            && (liveness!.Silence > SuspectAfter || (current.Direct is not null && liveness.Stall > SuspectAfter)));

    /// <summary>A long limit may be meant for overloaded hosts, which new connections would load more.</summary>
    private TimeSpan SuspectAfter =>
        TimeSpan.FromTicks(Math.Max(4 * settings.HeartbeatInterval.Ticks, settings.HeartbeatLimit.Ticks / 5));

    /// <summary>Says that there are messages. It never waits, so it may be called under a lock.</summary>
    public void Wake()
    {
        if (Volatile.Read(ref connection) is { } current)
            current.Resume();
        else
            Start();
    }

    /// <summary>Waits until the stream has been open, or the link has ended. The peer may still be starting.</summary>
    /// <exception cref="IOException">The time to connect is up. The message completes "the link ...".</exception>
    public async Task OpenAsync(Task ended)
    {
        Interlocked.Increment(ref openers);
        Start();

        // A peer that has not refused may be a busy host, which gets twice the time.
        Task outcome = Task.WhenAny(opened.Task, ended);
        for (int round = 0; round == 0 || (round == 1 && lastFailure is null); round++)
            await outcome.WaitAsync(settings.ConnectTimeout).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Interlocked.Decrement(ref openers);
        if (!outcome.IsCompleted)
            throw new IOException($"could not be opened: {lastFailure ?? "it did not answer"}");
    }

    /// <summary>Waits until the peer has every message.</summary>
    public Task FlushAsync()
    {
        var delivered = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.Exchange(ref flushed, delivered);
        return IsDelivered ? Task.CompletedTask : delivered.Task;
    }

    /// <summary>Says how far the peer has read a call, which may be another stream's.</summary>
    public void Acknowledge(ulong call, long received)
    {
        try
        {
            if (outbound.Acknowledge(call, received) && outbound.HasBytes)
                Wake();
        }
        catch (LinkLostException lost)
        {
            link.End(lost.Message);
        }
    }

    public void CheckLiveness()
    {
        if (liveness is null)
            return;
        if (openers > 0 && !opened.Task.IsCompleted)
            liveness.Extend();
        else if (liveness.Check(settings.HeartbeatLimit) is { } cause)
            link.End(lastFailure is { } failure ? $"{cause} (the last attempt: {failure})" : cause);
        else if (IsSuspect)
            Suspect();
    }

    /// <inheritdoc cref="LinkLiveness.Extend"/>
    public void Extend(TimeSpan? span) => liveness?.Extend(span);

    private void Start()
    {
        if (liveness is null && Interlocked.CompareExchange(ref liveness, new(settings.Time), null) is null)
            settings.Log.Observe("a link", Task.Run(RunAsync));
    }

    private async Task RunAsync()
    {
        try
        {
            while (true)
            {
                await Retries.ExecuteAsync(ReconnectAsync, link.Closing);
                await Task.Delay(MinPause, link.Closing);
                await suspicions.Reader.ReadAsync(link.Closing);
            }
        }
        catch (LinkLostException lost)
        {
            if (lost.InnerException is { } fault)
                settings.Log.Fault("a link", fault);
            link.End(lost.Message);
        }
        finally
        {
            await DisconnectAsync();
        }
    }

    private async ValueTask ReconnectAsync(CancellationToken closing)
    {
        if (!IsSuspect)
            return;
        if (connection?.Failure is { } broken)
        {
            await DisconnectAsync();
            OnFailure(broken);
        }

        LinkConnection next = await ConnectAsync(closing);

        // The old connection may have recovered meanwhile.
        if (IsSuspect)
            await DisconnectAsync();
        if (connection is null && outbound.TryRewind(next.First.Call, (long)next.First.Received))
            Adopt(next);
        else
            await next.DisposeAsync();
    }

    private async Task<LinkConnection> ConnectAsync(CancellationToken closing)
    {
        try
        {
            StreamKind wanted = kind == StreamKind.Direct && number != 0 && !outbound.IsBare ? StreamKind.Grpc : kind;
            return await link.Connector.ConnectAsync(wanted, number, closing);
        }
        catch (SocketException error)
            when (error.SocketErrorCode == SocketError.ConnectionRefused && (link.Connector.HasReached || openers == 0))
        {
            throw new LinkLostException($"{(number == 0 ? "could not be opened" : "broke")}: {error.Message}");
        }
        catch (Exception error)
        {
            OnFailure(error);
            throw;
        }
    }

    private void Adopt(LinkConnection next)
    {
        // A proxy may cut a stream many times a second, so ever fewer resumptions are logged.
        if (number != 0 && link.Meter.CountResumption() is var count && BitOperations.IsPow2(count))
            settings.Log.LinkResumed(link.Connector.Peer.Name, count, lastFailure ?? "the old one had gone quiet");
        (number, outbound.IsBare) = (next.First.Stream, next.Direct is not null);
        OnHeartbeat(next.First.Call, next.First);
        next.Start(outbound, settings.Poller, pulse => OnHeartbeat(next.First.Call, pulse), Suspect);
        Interlocked.Exchange(ref connection, next);
        next.Resume();
        opened.TrySetResult();
    }

    private void Suspect() => suspicions.Writer.TryWrite(true);

    private ValueTask DisconnectAsync() => Interlocked.Exchange(ref connection, null)?.DisposeAsync() ?? default;

    private void OnHeartbeat(ulong call, Pulse pulse)
    {
        Acknowledge(call, (long)pulse.Received);
        liveness!.OnHeartbeat((long)pulse.Received, !IsDelivered && !pulse.Busy && !RunningOperators.Any);
        if (liveness.Stall == TimeSpan.Zero)
            lastFailure = null;
        if (IsDelivered)
            flushed?.TrySetResult();
    }

    /// <exception cref="LinkLostException">A new connection would fare no better.</exception>
    private void OnFailure(Exception error)
    {
        if (error is LinkLostException)
            throw error;
        if (error is RpcException { StatusCode: StatusCode.InvalidArgument })
            throw new LinkLostException($"broke: {Connector.Explain(error)}");
        settings.Log.IfUnexpected("a link", error);
        lastFailure = Connector.Explain(error);
    }
}
