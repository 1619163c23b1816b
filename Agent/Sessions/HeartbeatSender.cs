using Google.Protobuf.WellKnownTypes;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Sessions;

/// <summary>Sends heartbeats on a session's gRPC stream, once its program asks for them.</summary>
/// <remarks>They take that stream even if answers go through shared memory, which proxies do not see.</remarks>
internal sealed class HeartbeatSender : IDisposable
{
    private const double MinSeconds = 0.1, MaxSeconds = 60;

    private static readonly SessionResponse Heartbeat = new() { Heartbeat = new SessionHeartbeat() };

    private readonly IMessageSink stream;
    private readonly ITimer timer;
    private bool isQueued;

    public HeartbeatSender(IMessageSink stream)
    {
        this.stream = stream;
        timer = TimeProvider.System.CreateTimer(_ => Send(), null, Timeout.InfiniteTimeSpan, Timeout.InfiniteTimeSpan);
    }

    public void Start(Duration interval)
    {
        double seconds = Math.Clamp(interval.Seconds + (interval.Nanos / 1e9), MinSeconds, MaxSeconds);
        timer.Change(TimeSpan.Zero, TimeSpan.FromSeconds(seconds));
    }

    public void Dispose() => timer.Dispose();

    /// <summary>A program that is paused reads nothing, so at most one heartbeat waits for it.</summary>
    private void Send()
    {
        if (!Interlocked.Exchange(ref isQueued, true))
            stream.Post(new SessionMessage(Heartbeat, payload: default, () => Volatile.Write(ref isQueued, false)));
    }
}
