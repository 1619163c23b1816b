using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Communicators;
using Tutti.Agent.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Control;

/// <summary>Gives the server the latest operations of running communicators, and of those that ended lately.</summary>
internal sealed class TraceArchive(CommunicatorTable communicators)
{
    private const int MostEndedRanks = 256;

    private readonly Lock gate = new();
    private readonly Queue<(ulong Generation, RankHistory History)> ended = new();

    /// <summary>Its histories change no more, and are all that is kept of it.</summary>
    public void Keep(Communicator communicator)
    {
        lock (gate)
        {
            foreach (LocalRank rank in communicator.Ranks)
                ended.Enqueue((communicator.Roster.Generation, rank.History));
            while (ended.Count > MostEndedRanks)
                ended.Dequeue();
        }
    }

    public TraceReport Report(TraceOrder order)
    {
        TimeProvider time = TimeProvider.System;
        (DateTimeOffset utc, long now) = (time.GetUtcNow(), time.GetTimestamp());
        var report = new TraceReport { Id = order.Id, Time = utc.ToTimestamp() };
        foreach (ulong generation in order.Generations)
        {
            Copy[] copies = communicators.Find(generation) is { } resident
                ? OfRunning(resident.Communicator, order.Last)
                : OfEnded(generation, order.Last);
            report.Ranks.Add(copies.Select(copy => new RankTrace
            {
                Generation = generation,
                Rank = (uint)copy.Rank,
                Operations =
                {
                    copy.Past.Select(record => record.ToWire(time, now, isPending: false)),
                    copy.Pending.Select(record => record.ToWire(time, now, isPending: true)),
                },
            }));
        }

        return report;
    }

    private static Copy[] OfRunning(Communicator communicator, long last)
    {
        lock (communicator.Gate)
        {
            return Array.ConvertAll(communicator.Ranks, rank =>
            {
                OperationRecord[] pending =
                    [.. communicator.Journal.Pending(rank).Take((int)Math.Min(last, RankHistory.Capacity))];
                return new Copy(rank.Number, rank.History.Latest(last - pending.Length), pending);
            });
        }
    }

    private Copy[] OfEnded(ulong generation, long last)
    {
        lock (gate)
        {
            return [.. ended.Where(entry => entry.Generation == generation)
                .Select(entry => new Copy(entry.History.Rank, entry.History.Latest(last), []))];
        }
    }

    private sealed record Copy(int Rank, OperationRecord[] Past, OperationRecord[] Pending);
}
