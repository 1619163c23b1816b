using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Operations.Scheduled;

/// <summary>What the plan asks for a call and, once that is built, its schedule.</summary>
internal sealed record CachedSchedule(ScheduleRequest Request)
{
    public ScheduleRun? Run { get; set; }

    /// <summary>The other ranks' counts that <see cref="Run"/> was built for.</summary>
    public List<RangeSummary> Counts { get; set; } = [];
}

/// <summary>Builds a rank's schedules and keeps the latest, so that a repeated call allocates little.</summary>
internal sealed class ScheduleCache(Executor executor, int rank)
{
    private const int MaxSchedules = 256;
    private const int MaxSteps = 32 << 10;

    private readonly Dictionary<(CallShape Shape, Kernel Kernel, bool InPlace), CachedSchedule> cached = [];
    private Revision? cachedUnder;
    private int steps;

    public Executor Executor => executor;

    public CachedSchedule Find(CallShape shape, in CallBuffers buffers, Revision revision)
    {
        (Kernel kernel, bool inPlace) = (buffers.Kernel, buffers.Input.Overlaps(buffers.Output));
        bool isCurrent = ReferenceEquals(cachedUnder, revision);
        if (isCurrent && cached.TryGetValue((shape, kernel, inPlace), out CachedSchedule? known))
            return known;
        if (!isCurrent || cached.Count >= MaxSchedules || steps >= MaxSteps)
        {
            cached.Clear();
            (cachedUnder, steps) = (revision, 0);
        }
        return cached[(shape, kernel, inPlace)] = new CachedSchedule(revision.Request(shape, kernel, rank, inPlace));
    }

    public ScheduleRun RunOf(CachedSchedule entry, CountExchangeRounds? rounds)
    {
        if (entry.Run is not null && rounds?.Received.SequenceEqual(entry.Counts) != false)
            return entry.Run;

        ScheduleRequest request = entry.Request with { CountExchange = rounds?.Exchange };
        Schedule schedule = ReachIdleRanks(request.Build(), request.Shape);
        steps += schedule.Steps.Length;
        entry.Counts = rounds?.Received ?? [];
        return entry.Run = new ScheduleRun(executor, schedule, request.Choice);
    }

    /// <summary>A rank with an empty block may have no message to show a mismatch, so the root sends it one.</summary>
    private Schedule ReachIdleRanks(Schedule schedule, CallShape shape)
    {
        if (!shape.Collective.HasRoot || shape.CountsAreLocal || shape.Counts is not { } counts)
            return schedule;

        bool IsIdle(int other) => other != shape.Root && counts[other] == 0;
        Step[] added = rank == shape.Root
            ? [.. executor.Roster.Ranks.Where(IsIdle).Select(idle => new Step(StepKind.Send) { Peer = idle })]
            : IsIdle(rank) ? [new Step(StepKind.Receive) { Peer = shape.Root }] : [];
        return added.Length == 0 ? schedule : new Schedule([.. schedule.Steps, .. added]);
    }
}
