using Google.Protobuf.WellKnownTypes;
using Tutti.V1;

namespace Tutti.Server.Model.Telemetry;

/// <summary>An operation of a rank, and when it began, in nanoseconds since 1970.</summary>
internal sealed record Slice(int Rank, TracedOperation Operation, long Start)
{
    public long End => Start + Operation.DurationNanos;
}

/// <summary>A row of slices that do not overlap.</summary>
internal sealed record Track(string Name, List<Slice> Slices);

/// <summary>Arranges the operations that agents have reported for one communicator into tracks.</summary>
internal sealed class Timeline
{
    private const long NanosPerSecond = Duration.NanosecondsPerSecond;

    private readonly Dictionary<ulong, long> firstCalls;

    public Timeline(Membership membership, IReadOnlyDictionary<Peer, TraceReport> reports)
    {
        Membership = membership;
        Dictionary<uint, Slice[]> ranks = [];
        foreach (Peer agent in membership.Agents)
        {
            if (reports.GetValueOrDefault(agent) is not { Time: { } time } report)
                continue;
            long now = (time.Seconds * NanosPerSecond) + time.Nanos;
            foreach (RankTrace rank in report.Ranks.Where(rank => rank.Generation == membership.Generation))
            {
                ranks[rank.Rank] =
                    [.. rank.Operations.Select(each => new Slice((int)rank.Rank, each, now - each.AgeNanos))];
            }
        }

        foreach ((int rank, uint agent) in membership.AgentOfRank.Index())
        {
            if (ranks.TryGetValue((uint)rank, out Slice[]? slices))
                AddTracks($"rank {rank}", membership.Agents[(int)agent].Name, slices);
            else
                MissingRanks.Add((uint)rank);
        }

        firstCalls = Slices.Where(slice => !slice.Operation.HasPeer)
            .GroupBy(slice => slice.Operation.Number)
            .ToDictionary(calls => calls.Key, calls => calls.Min(slice => slice.Start));
    }

    public Membership Membership { get; }

    public List<Track> Tracks { get; } = [];

    /// <summary>The ranks whose agent has not answered, or has forgotten them.</summary>
    public List<uint> MissingRanks { get; } = [];

    public IEnumerable<Slice> Slices => Tracks.SelectMany(track => track.Slices);

    /// <summary>Returns how many nanoseconds after the first rank this rank began a collective.</summary>
    public long Lateness(Slice collective) => collective.Start - firstCalls[collective.Operation.Number];

    /// <summary>Sends and receives run beside collectives and each other, so they get tracks of their own.</summary>
    private void AddTracks(string rank, string agent, Slice[] slices)
    {
        Tracks.Add(new($"{rank} on {agent}", [.. slices.Where(slice => !slice.Operation.HasPeer)]));
        List<Track> tracks = [];
        foreach (Slice message in slices.Where(slice => slice.Operation.HasPeer).OrderBy(slice => slice.Start))
        {
            if (tracks.Find(track => track.Slices[^1].End <= message.Start) is { } free)
                free.Slices.Add(message);
            else
                tracks.Add(new($"{rank} messages", [message]));
        }

        Tracks.AddRange(tracks);
    }
}
