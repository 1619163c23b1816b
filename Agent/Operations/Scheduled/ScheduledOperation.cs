using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Operations.Scheduled;

/// <summary>Runs a collective by the schedule that the plan names for it. This is the usual way.</summary>
internal sealed class ScheduledOperation(Launch launch, ScheduleCache cache, IFailureReporter failures)
    : CollectiveOperation(launch)
{
    // A barrier ORs zeros in place, so all barriers can share one byte.
    private static readonly RawSpan Token = new HeapBlock(1).Bytes;
    private static readonly CallBuffers BarrierBuffers =
        new(Kernel.For(DataType.UInt8, Reduction.BitwiseOr, wideAccumulation: false), Token, Token);

    // Set while ranks exchange their counts, which some algorithms need before they can build a schedule.
    private CountExchangeRounds? rounds;
    private string algorithm = "";

    public override string Algorithm => algorithm;

    private Roster Roster => cache.Executor.Roster;

    public override void Start()
    {
        try
        {
            RunNext();
        }
        catch (Exception error)
            when (error is ArgumentException or InvalidOperationException or IndexOutOfRangeException)
        {
            Engine.Log(error);
            failures.Report(
                Roster.Fault(Roster.Self, $"could not build a schedule for {Call.Signature}: {error.Message}"));
        }
    }

    public override void OnScheduleComplete()
    {
        if (rounds is null)
            Complete();
        else
            Start();
    }

    public override bool IsEarly(int message) => Run is null
        || (rounds is not null && (message > Run.FirstMessage || message < CountExchangeRounds.FirstMessage));

    private void RunNext()
    {
        // An empty call has no messages in which a mismatch could show, so it runs as a barrier.
        CallShape shape = Call.Shape;
        bool isBarrier =
            shape.Collective == Collective.Barrier || (shape.WholeCount == 0 && shape.Class != CallClass.LocalCounts);
        CallBuffers buffers = isBarrier ? BarrierBuffers : Buffers();
        CachedSchedule schedule = cache.Find(isBarrier ? CallShape.Barrier(Roster.Size) : shape, buffers, Revision);
        AlgorithmChoice choice = schedule.Request.Choice;
        algorithm = choice.Algorithm.Name;

        if (choice.Algorithm.BeginCountExchange is not null)
        {
            rounds ??= new CountExchangeRounds(schedule.Request);
            if (rounds.Next(cache.Executor) is { } round)
            {
                Execute(round, rounds.Buffers);
                return;
            }
            if (rounds.Mismatch(Roster, Call) is { } mismatch)
            {
                failures.Report(mismatch);
                return;
            }
        }

        ScheduleRun run = cache.RunOf(schedule, rounds);
        long bytes = run.Schedule.ScratchCount * buffers.Kernel.AccumulatorSize;
        if (Engine.Memory.TryRent(bytes) is not { } scratch)
        {
            failures.Report(Roster.OutOfMemory(Rank, bytes, Engine.Memory));
            return;
        }
        rounds = null;
        Execute(run, buffers, scratch);
    }

    private CallBuffers Buffers() => new(Call.Kernel, Call.Input, Call.Output)
    {
        Scale = Call.Scale,
        Ranks = Roster.Size,
        Contributors = Call.Shape.Collective switch
        {
            Collective.Scan => Rank + 1,
            Collective.ExScan => Rank,
            _ => Roster.Size,
        },
    };
}
