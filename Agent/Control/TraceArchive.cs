using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Communicators;
using Tutti.Agent.Telemetry;

namespace Tutti.Agent.Control;

/// <summary>Gives the server the latest calls of running communicators, and of those that have ended lately.</summary>
internal sealed class TraceArchive
{
    private const int MaxEndedRanks = 256;

    private readonly Lock gate = new();
    private readonly Queue<(ulong Generation, RankHistory History)> ended = new();
    private readonly CommunicatorTable communicators;

    public TraceArchive(CommunicatorTable communicators) => (this.communicators = communicators).Ended += Keep;

    public TraceReport Report(TraceOrder order)
    {
        TimeProvider time = TimeProvider.System;
        (DateTimeOffset utc, long now) = (time.GetUtcNow(), time.GetTimestamp());
        var report = new TraceReport { Id = order.Id, Time = utc.ToTimestamp() };
        foreach (ulong generation in order.Generations)
        {
            RankRecords[] ranks = communicators.Find(generation)?.Communicator.Telemetry.Latest(order.Last)
                ?? OfEnded(generation, order.Last);
            report.Ranks.Add(ranks.Select(records => new RankTrace
            {
                Generation = generation,
                Rank = (uint)records.Rank,
                Operations =
                {
                    records.Ended.Select(record => record.ToWire(time, now, isPending: false)),
                    records.Pending.Select(record => record.ToWire(time, now, isPending: true)),
                },
            }));
        }
        return report;
    }

    private void Keep(Communicator communicator)
    {
        lock (gate)
        {
            foreach (RankHistory history in communicator.Telemetry.Histories)
                ended.Enqueue((communicator.Roster.Generation, history));
            while (ended.Count > MaxEndedRanks)
                ended.Dequeue();
        }
    }

    private RankRecords[] OfEnded(ulong generation, long count)
    {
        lock (gate)
        {
            return [.. ended.Where(entry => entry.Generation == generation)
                .Select(entry => new RankRecords(entry.History.Rank, entry.History.Latest(count), []))];
        }
    }
}
