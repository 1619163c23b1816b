using Tutti.V1;

namespace Tutti.Server.Model.Joining;

/// <summary>The ranks of one job that wait under one name. They all have the size and options of the first.</summary>
internal sealed class Rendezvous(JoiningRank first, DateTimeOffset since)
{
    private const int RefusalsKept = 4;

    private readonly Queue<string> refusals = [];
    private readonly SortedDictionary<uint, JoiningRank> ranks = [];
    private int ranksWithJob;

    public string Name { get; } = first.Request.Name;

    public string Tenant { get; } = first.Tenant;

    public uint Size { get; } = first.Request.Size;

    public CommunicatorOptions Options { get; } = first.Options;

    public DateTimeOffset Since => since;

    /// <summary>The job, or null while no rank has named one.</summary>
    public string? Job { get; private set; }

    /// <summary>Another job that was waiting under the same name when one of the two timed out.</summary>
    public string? OtherJob { get; set; }

    public IReadOnlyDictionary<uint, JoiningRank> Ranks => ranks;

    public bool IsComplete => Ranks.Count == Size;

    public bool IsBeingPlanned { get; set; }

    /// <summary>The timer that a mismatch has started.</summary>
    public IDisposable? MismatchTimer { get; set; }

    public IEnumerable<uint> Missing =>
        Enumerable.Range(0, (int)Size).Select(rank => (uint)rank).Where(rank => !Ranks.ContainsKey(rank));

    public HashSet<uint> TimedOut { get; } = [];

    /// <summary>
    /// The ranks to name in a timeout. Ranks that timed out earlier are left out, so that all errors name the same
    /// ranks, unless no other rank is missing.
    /// </summary>
    public uint[] AbsentRanks => Missing.Except(TimedOut).ToArray() is [_, ..] absent ? absent : [.. Missing];

    /// <summary>The latest joins that were refused, which are the likely reason why a rank is missing.</summary>
    public IReadOnlyCollection<string> Refusals => refusals;

    public void Add(JoiningRank joining)
    {
        ranks.Add(joining.Rank, joining);
        joining.Rendezvous = this;
        if (joining.Job is not null && ranksWithJob++ == 0)
            Job = joining.Job;
    }

    public void Remove(JoiningRank joining)
    {
        ranks.Remove(joining.Rank);
        joining.Rendezvous = null;
        if (joining.Job is not null && --ranksWithJob == 0)
            Job = null;
    }

    public void NoteRefusal(string summary)
    {
        refusals.Enqueue(summary);
        if (refusals.Count > RefusalsKept)
            refusals.Dequeue();
    }
}
