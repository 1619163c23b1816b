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

    /// <summary>The terms of the first rank, if the ranks are shrinking a communicator.</summary>
    public ShrinkTerms? Shrink { get; } = first.Request.Shrink;

    /// <summary>In a shrink to the survivors, the chosen ranks. Any rank that leaves voids the choice.</summary>
    public JoiningRank[]? Survivors { get; set; }

    public DateTimeOffset Since => since;

    /// <summary>The job, or null while no rank has named one.</summary>
    public string? Job { get; private set; }

    /// <summary>Another job that was waiting under the same name when one of the two timed out.</summary>
    public string? OtherJob { get; set; }

    public IReadOnlyDictionary<uint, JoiningRank> Ranks => ranks;

    public bool IsComplete => Shrink is { ToSurvivors: true } ? Survivors is not null : Ranks.Count == Size;

    public bool IsBeingPlanned { get; set; }

    /// <summary>The timer that a mismatch has started.</summary>
    public IDisposable? MismatchTimer { get; set; }

    public IEnumerable<uint> Missing =>
        Enumerable.Range(0, (int)Size).Select(rank => (uint)rank).Where(rank => !Ranks.ContainsKey(rank));

    /// <summary>The ranks that have timed out, or that a shrink to the survivors does not wait for.</summary>
    public HashSet<uint> Excused { get; } = [];

    /// <summary>
    /// The ranks to name in a timeout, in a shrink by their old numbers. Excused ranks are left out, so that all errors
    /// name the same ranks, unless no other rank is missing.
    /// </summary>
    public uint[] AbsentRanks => OldNumbers(Missing.Except(Excused).ToArray() is [_, ..] absent ? absent : Missing);

    /// <summary>The latest joins that were refused, which are the likely reason why a rank is missing.</summary>
    public IReadOnlyCollection<string> Refusals => refusals;

    /// <summary>Turns ranks of the rendezvous into those of the communicator that it shrinks, if it does.</summary>
    public uint[] OldNumbers(IEnumerable<uint> numbers) => [.. numbers.Select(number =>
        Shrink?.Excluded.Aggregate(number, (old, excluded) => excluded <= old ? old + 1 : old) ?? number)];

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
        (joining.Rendezvous, Survivors) = (null, null);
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
