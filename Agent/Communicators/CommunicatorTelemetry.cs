using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Telemetry;

namespace Tutti.Agent.Communicators;

/// <summary>Reads a communicator's journals for heartbeats, metrics and traces. Each read takes the lock.</summary>
internal sealed class CommunicatorTelemetry(Roster roster, ProgressEngine engine, LocalRank[] ranks)
{
    public int OpenRanks => ranks.Count(rank => !rank.HasLeft);

    /// <summary>The histories, which change no more once the communicator has ended.</summary>
    public IEnumerable<RankHistory> Histories => ranks.Select(rank => rank.Journal.History);

    /// <summary>The age of the oldest call that has not ended.</summary>
    public TimeSpan OldestAge() => engine.Read(() =>
    {
        long now = engine.Time.GetTimestamp();
        long began = ranks.SelectMany(rank => rank.Pending(now)).Min(record => (long?)record.Began) ?? now;
        return engine.Time.GetElapsedTime(began, now);
    });

    /// <summary>What the ranks have finished since the last reading, if anything.</summary>
    public CommunicatorLoad? TakeLoad() => engine.Read(() =>
    {
        var load = new CommunicatorLoad
        {
            Generation = roster.Generation,
            Operations = (ulong)ranks.Max(rank => rank.Journal.Load.Calls),
            Bytes = (ulong)ranks.Max(rank => rank.Journal.Load.Bytes),
        };
        Array.ForEach(ranks, rank => rank.Journal.Load = default);
        return load.Operations == 0 ? null : load;
    });

    /// <summary>Each rank's latest calls, the pending ones included.</summary>
    public RankRecords[] Latest(long count) => engine.Read(() => Array.ConvertAll(ranks, rank =>
    {
        OperationRecord[] pending =
            [.. rank.Pending(engine.Time.GetTimestamp()).Take((int)Math.Min(count, RankHistory.Capacity))];
        return new RankRecords(rank.Number, rank.Journal.History.Latest(count - pending.Length), pending);
    }));

    /// <summary>Brings the counters up to date, and makes spans of the calls that have ended.</summary>
    public void Flush(Error? failure)
    {
        foreach (LocalRank rank in ranks)
        {
            OperationRecord[] records = engine.Read(() =>
            {
                rank.Journal.Flush();
                return AgentSpans.AreWanted ? rank.Journal.History.TakeNew() : [];
            });
            AgentSpans.Operations(roster, rank.Number, records, failure);
        }
    }
}

internal sealed record RankRecords(int Rank, OperationRecord[] Ended, OperationRecord[] Pending);
