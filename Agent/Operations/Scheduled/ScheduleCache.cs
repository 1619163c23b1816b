using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Sparse;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Scheduled;

/// <summary>
/// Builds a rank's schedules, and keeps the latest, so that a repeated call allocates next to nothing.
/// </summary>
internal sealed class ScheduleCache(Communicator communicator, LocalRank rank)
{
    private const int MostSchedules = 256;
    private const int MostSteps = 32 << 10;

    // A barrier ORs zeros in place, so all barriers can share one byte.
    private static readonly RawSpan Token = new HeapBlock(1).Bytes;
    private static readonly Kernel TokenKernel =
        Kernel.For(DataType.UInt8, Reduction.BitwiseOr, wideAccumulation: false);

    private readonly Dictionary<(CallShape Shape, Kernel Kernel, bool InPlace), Recipe> built = [];
    private Revision? builtUnder;
    private int steps;

    /// <summary>The call's schedule, or the next round of the talk before it.</summary>
    /// <returns>Null if the call cannot run, which fails the communicator.</returns>
    public ScheduleRun? TryBegin(PendingCall operation, Revision revision, CountExchangeRounds? rounds)
    {
        if (operation.Sparse is not null)
            return SparseOperation.TryBegin(communicator, rank, operation, revision);

        Roster roster = communicator.Roster;
        CallShape shape = operation.Shape;
        var bench = new CallBuffers(operation.Kernel, operation.Input, operation.Output)
        {
            Scale = operation.Scale,
            Ranks = roster.Size,
            Contributors = shape.Collective switch
            {
                Collective.Scan => rank.Number + 1,
                Collective.ExScan => rank.Number,
                _ => roster.Size,
            },
        };

        // An empty call has no messages in which a mismatch could show, so it runs as a barrier.
        if (shape.Collective == Collective.Barrier || (shape.WholeCount == 0 && shape.Class != CallClass.LocalCounts))
            (shape, bench) = (CallShape.Barrier(roster.Size), new CallBuffers(TokenKernel, Token, Token));

        try
        {
            Recipe recipe = Find(shape, bench, revision);
            if (recipe.Request.Choice.Algorithm.BeginCountExchange is not null)
            {
                rounds ??= new CountExchangeRounds(communicator, rank, recipe.Request, revision);
                if (rounds.NextRound(operation) is { } round)
                    return round;
                if (rounds.Mismatch(operation) is { } mismatch)
                {
                    communicator.Watchdog.Accuse(mismatch);
                    return null;
                }

                if (!rounds.Heard.SequenceEqual(recipe.Heard))
                    (recipe.Execution, recipe.Heard) = (null, rounds.Heard);
            }

            ScheduleRun execution = recipe.Execution ??= Build(recipe.Request with { CountExchange = rounds?.CountExchange });
            long bytes = execution.Schedule.ScratchCount * bench.Kernel.AccumulatorSize;
            if (communicator.Memory.TryRent(bytes) is { } scratch)
            {
                execution.Begin(operation, revision, bench with { Scratch = scratch.Bytes }, scratch);
                return execution;
            }

            communicator.Watchdog.Accuse(roster.OutOfMemory(rank.Number, bytes, communicator.Memory));
        }
        catch (Exception error)
            when (error is ArgumentException or InvalidOperationException or IndexOutOfRangeException)
        {
            communicator.Log(error);
            communicator.Watchdog.Accuse(
                roster.Fault(roster.Self, $"could not build a schedule for {operation.Signature}: {error.Message}"));
        }

        return null;
    }

    private Recipe Find(CallShape shape, CallBuffers bench, Revision revision)
    {
        bool inPlace = bench.Input.Overlaps(bench.Output);
        if (ReferenceEquals(builtUnder, revision)
            && built.TryGetValue((shape, bench.Kernel, inPlace), out Recipe? known))
            return known;

        if (!ReferenceEquals(builtUnder, revision) || built.Count >= MostSchedules || steps >= MostSteps)
        {
            built.Clear();
            (builtUnder, steps) = (revision, 0);
        }

        long bytes = shape.Class == CallClass.LocalCounts ? 0 : shape.WholeCount * bench.Kernel.ElementSize;
        PlanRow row = revision.Plan.Find(shape.Collective, shape.Class, bytes)
            ?? throw new InvalidOperationException($"Revision {revision.Number} of its plan has no row for it.");
        var request = new ScheduleRequest(row.Choice, shape, revision.Plan.Layout, rank.Number)
        {
            InPlace = inPlace,
            Conversion = bench.Kernel.Conversion,
            PassCount = ScheduleRequest.PassBytes / bench.Kernel.AccumulatorSize,
            ElementBytes = bench.Kernel.AccumulatorSize,
        };
        return built[(shape, bench.Kernel, inPlace)] = new Recipe(request);
    }

    private ScheduleRun Build(ScheduleRequest request)
    {
        Schedule schedule = ReachIdleRanks(request.Build(), request.Shape);
        steps += schedule.Steps.Length;
        return new ScheduleRun(communicator, rank, schedule, request.Choice);
    }

    /// <summary>
    /// A rank whose block is empty may have no message in which a mismatch could show, so the root sends it one.
    /// </summary>
    private Schedule ReachIdleRanks(Schedule schedule, CallShape shape)
    {
        if (!shape.Collective.HasRoot || shape.CountsAreLocal || shape.Counts is not { } counts)
            return schedule;

        bool IsIdle(int other) => other != shape.Root && counts[other] == 0;
        Step[] added = rank.Number == shape.Root
            ? [.. communicator.Roster.Ranks.Where(IsIdle).Select(idle => new Step(StepKind.Send) { Peer = idle })]
            : IsIdle(rank.Number) ? [new Step(StepKind.Receive) { Peer = shape.Root }] : [];
        return added.Length == 0 ? schedule : new Schedule([.. schedule.Steps, .. added]);
    }

    private sealed class Recipe(ScheduleRequest request)
    {
        public ScheduleRequest Request => request;

        public ScheduleRun? Execution { get; set; }

        /// <summary>What the briefing said for which <see cref="Execution"/> was built.</summary>
        public List<RangeSummary> Heard { get; set; } = [];
    }
}
