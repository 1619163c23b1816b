using Tutti.Agent.Calls;
using Tutti.Agent.Engine;

namespace Tutti.Agent.Communicators.Signals;

/// <summary>An allgather of signals: what any agent publishes, all others get exactly once, and in its order.</summary>
/// <remarks>
/// If all n agents broadcast a vote, that would take n times the messages of one broadcast. So they send it to the
/// leader, which broadcasts batches. An agent sends again what it has not seen in a batch whenever the overlay changes.
/// In a complete overlay, signals go straight to all.
/// </remarks>
internal sealed class Publisher
{
    private const int MaxBatchBytes = 1 << 20;

    /// <summary>The leader's wait for more signals doubles, so that stragglers cost few batches.</summary>
    private static readonly TimeSpan MinDelay = TimeSpan.FromMilliseconds(5), MaxDelay = TimeSpan.FromMilliseconds(250);

    private readonly Roster roster;
    private readonly ProgressEngine engine;
    private readonly Overlay overlay;
    private readonly SignalRouter router;
    private readonly List<Publication> unconfirmed = [];
    private readonly ulong[] delivered;
    private ulong published;

    // Only the leader uses these fields.
    private readonly SortedDictionary<(ulong Number, uint Origin), Publication> waiting = [];
    private readonly HashSet<uint> heard = [];
    private TimeSpan delay = MinDelay;
    private long flushedAt;
    private ITimer? timer;

    public Publisher(Roster roster, ProgressEngine engine, Overlay overlay, SignalRouter router)
    {
        (this.roster, this.engine, this.overlay, this.router) = (roster, engine, overlay, router);
        delivered = new ulong[roster.Agents];
        overlay.Changed += Submit;
    }

    /// <summary>Raised when a batch has made <see cref="IsConfirmed"/> true.</summary>
    public event Action? Confirmed;

    /// <summary>Whether all that this agent has published will reach the others without it.</summary>
    public bool IsConfirmed => unconfirmed.Count == 0;

    public void Publish(SignalRequest signal)
    {
        if (overlay.IsComplete)
        {
            router.SendToNeighbours(signal);
            return;
        }
        unconfirmed.Add(new Publication { Origin = (uint)roster.Self, Number = ++published, Signal = signal });
        Submit();
    }

    /// <summary>Broadcasts what is unconfirmed, for an agent that cannot wait for the leader.</summary>
    public void PublishNow()
    {
        unconfirmed.ForEach(Add);
        Flush();
    }

    /// <summary>Takes what an agent has sent to the leader.</summary>
    public void OnSubmitted(Publications submitted)
    {
        foreach (Publication publication in submitted.Entries)
            Add(publication);
        if (heard.Count >= overlay.Count)
        {
            Flush();
            heard.Clear();
            delay = MinDelay;
        }
        else if (timer is null)
        {
            delay = engine.Time.GetElapsedTime(flushedAt) > MaxDelay ? MinDelay : delay;
            timer = engine.Time.CreateTimer(_ => engine.RunUnlessEnded(Flush), null, delay, Timeout.InfiniteTimeSpan);
        }
    }

    /// <summary>Delivers the signals of a batch that are new.</summary>
    public void OnBatch(Publications batch, Action<int, SignalRequest> deliver)
    {
        foreach (Publication each in batch.Entries.Where(each => each.Number == delivered[each.Origin] + 1))
        {
            delivered[each.Origin]++;
            if (each.Origin != roster.Self && !engine.HasEnded)
                deliver((int)each.Origin, each.Signal);
        }
        if (unconfirmed.RemoveAll(each => each.Number <= delivered[roster.Self]) > 0 && IsConfirmed && !engine.HasEnded)
            Confirmed?.Invoke();
    }

    private void Submit()
    {
        if (!IsConfirmed)
            router.SendToLeader(new SignalRequest { Submission = new Publications { Entries = { unconfirmed } } });
    }

    private void Add(Publication publication)
    {
        if (publication.Number > delivered[publication.Origin]
            && waiting.TryAdd((publication.Number, publication.Origin), publication))
        {
            heard.Add(publication.Origin);
        }
    }

    private void Flush()
    {
        timer?.Dispose();
        (timer, flushedAt, delay) = (null, engine.Time.GetTimestamp(), 2 * delay < MaxDelay ? 2 * delay : MaxDelay);
        int bytes = 0;
        foreach (IEnumerable<Publication> entries in
            waiting.Values.GroupBy(each => (bytes += each.CalculateSize()) / MaxBatchBytes))
        {
            router.Broadcast(new SignalRequest { Batch = new Publications { Entries = { entries } } }, isLasting: true);
        }
        waiting.Clear();
    }
}
