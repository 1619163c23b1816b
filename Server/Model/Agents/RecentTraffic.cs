using Tutti.V1;

namespace Tutti.Server.Model.Agents;

/// <summary>One agent's traffic, as rates over its last few heartbeats.</summary>
internal sealed class RecentTraffic(TimeProvider time)
{
    private const int HeartbeatsKept = 3;

    /// <summary>After this much silence, nothing is known of the agent's traffic.</summary>
    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(3);

    private readonly Queue<Interval> intervals = new();
    private long? lastHeartbeat;

    /// <summary>Bytes per second to each peer that was sent any.</summary>
    public IEnumerable<KeyValuePair<string, double>> ToPeers => Fresh
        .SelectMany(interval => interval.Links)
        .AggregateBy(link => link.Peer, 0.0, (rate, link) => rate + (link.Bytes / Seconds));

    private IEnumerable<Interval> Fresh =>
        lastHeartbeat is { } last && time.GetElapsedTime(last) <= Lifetime && Seconds > 0 ? intervals : [];

    private double Seconds { get; set; }

    public void Observe(Heartbeat heartbeat)
    {
        // The first heartbeat of a connection covers an unknown time.
        if (lastHeartbeat is { } last)
        {
            intervals.Enqueue(new(
                time.GetElapsedTime(last), heartbeat.Links, heartbeat.Loads.ToLookup(load => load.Generation)));
        }

        if (intervals.Count > HeartbeatsKept)
            intervals.Dequeue();
        lastHeartbeat = time.GetTimestamp();
        Seconds = intervals.Sum(interval => interval.Length.TotalSeconds);
    }

    public double BytesPerSecond(ulong generation) => LoadsOf(generation).Sum(load => load.Bytes / Seconds);

    public double OperationsPerSecond(ulong generation) => LoadsOf(generation).Sum(load => load.Operations / Seconds);

    private IEnumerable<CommunicatorLoad> LoadsOf(ulong generation) =>
        Fresh.SelectMany(interval => interval.Communicators[generation]);

    private sealed record Interval(
        TimeSpan Length, IEnumerable<LinkLoad> Links, ILookup<ulong, CommunicatorLoad> Communicators);
}
