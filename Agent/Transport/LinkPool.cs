using System.Collections.Concurrent;
using Tutti.Agent.Transport.Relay;
using Tutti.Agent.Transport.Sockets;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Transport;

/// <summary>The agent's links, which communicators share.</summary>
/// <remarks>A link without users is closed after a while, once the peer has all that was sent on it.</remarks>
internal sealed class LinkPool(LinkSettings settings)
{
    /// <summary>This leaves time for a job's next communicator to come.</summary>
    private static readonly TimeSpan IdleTimeout = TimeSpan.FromSeconds(5);

    private readonly Lock gate = new();
    private readonly Dictionary<LinkPath, Entry> entries = [];
    private readonly ConcurrentDictionary<ulong, PeerLink> newest = [];
    private long lastTick = settings.Time.GetTimestamp();

    public LinkSettings Settings => settings;

    public int Count => All().Length;

    /// <param name="path">Whom to reach, and how.</param>
    /// <param name="lost">Identifies the user, and is called if the link ends.</param>
    public PeerLink Acquire(LinkPath path, Action<PeerLink, string> lost)
    {
        lock (gate)
        {
            if (!entries.TryGetValue(path, out Entry? entry) || entry.Link.Ended.IsCompleted)
            {
                entries[path] = entry = new Entry(new PeerLink(path, settings));
                newest[path.Peer.Incarnation] = entry.Link;
                settings.Log.Observe("the end of a link", WatchAsync(entry));
            }

            entry.Users.Add(lost);
            return entry.Link;
        }
    }

    public void Release(PeerLink link, Action<PeerLink, string> lost)
    {
        lock (gate)
        {
            if (entries.TryGetValue(link.Path, out Entry? entry) && entry.Link == link
                && entry.Users.Remove(lost))
                entry.LastUsed = settings.Time.GetTimestamp();
        }
    }

    public PeerLink[] All()
    {
        lock (gate)
            return [.. entries.Values.Select(entry => entry.Link)];
    }

    /// <summary>Finds the newest link to an agent, without a lock.</summary>
    public PeerLink? Find(ulong incarnation) => newest.TryGetValue(incarnation, out PeerLink? link) ? link : null;

    /// <summary>Finds an agent to which this one has a link without relays.</summary>
    public Peer? FindNeighbour(ulong incarnation) =>
        Array.Find(All(), link => link.Peer.Incarnation == incarnation && !link.Path.IsRelayed)?.Peer;

    /// <summary>Says that an agent has shown that it lives, other than by a heartbeat.</summary>
    public void OnSignOfLife(ulong incarnation)
    {
        foreach (PeerLink link in All().Where(link => link.Peer.Incarnation == incarnation))
            link.Extend();
    }

    public IEnumerable<LinkLoad> ReadLoads() =>
        All().Select(link => link.Meter.Read(link.Peer.Name)).OfType<LinkLoad>();

    public void Tick()
    {
        bool wasPaused = settings.Time.GetElapsedTime(lastTick) > settings.HeartbeatLimit / 2;
        lastTick = settings.Time.GetTimestamp();
        List<PeerLink> unused = [];
        lock (gate)
        {
            foreach ((LinkPath path, Entry entry) in entries)
            {
                if (wasPaused)
                    entry.Link.Extend();
                entry.Link.CheckLiveness();
                if (entry.Users.Count == 0 && settings.Time.GetElapsedTime(entry.LastUsed) > IdleTimeout
                    && entry.Link.IsDelivered && entries.Remove(path))
                    unused.Add(entry.Link);
            }
        }

        unused.ForEach(link => link.Dispose());
    }

    public Task CloseAllAsync() => Task.WhenAll(All().Select(CloseAsync));

    private static async Task CloseAsync(PeerLink link)
    {
        await link.FlushSignalsAsync().WaitAsync(TimeSpan.FromSeconds(1))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        link.Dispose();
    }

    private async Task WatchAsync(Entry entry)
    {
        string cause = await entry.Link.Ended.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        newest.TryRemove(KeyValuePair.Create(entry.Link.Peer.Incarnation, entry.Link));
        Action<PeerLink, string>[] users;
        lock (gate)
        {
            if (entries.GetValueOrDefault(entry.Link.Path) == entry)
                entries.Remove(entry.Link.Path);
            users = [.. entry.Users];
        }

        foreach (Action<PeerLink, string> user in users)
            user(entry.Link, cause);
        entry.Link.Dispose();
    }

    private sealed record Entry(PeerLink Link)
    {
        public HashSet<Action<PeerLink, string>> Users { get; } = [];

        public long LastUsed { get; set; }
    }
}
