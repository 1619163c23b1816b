using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Runtime.Kernels;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>Runs one rank's <see cref="SparsePhases"/>, each by the plan's schedule for it.</summary>
internal sealed class SparseOperation : CollectiveOperation
{
    private const int MessagesPerPhase = 1 << 27;

    /// <summary>Merging a byte of entries takes about as long as reducing this many dense bytes.</summary>
    private const int MergeCost = 64;

    private static readonly Kernel Bytes = Kernel.For(DataType.UInt8, Reduction.None, wideAccumulation: false);

    private readonly Executor executor;
    private readonly IFailureReporter failures;
    private readonly SparseCall call;
    private readonly SparsePhases algorithm;
    private readonly IEnumerator<Phase> phases;
    private int begun;

    public SparseOperation(Launch launch, Executor executor, IFailureReporter failures)
        : base(launch)
    {
        (this.executor, this.failures, call) = (executor, failures, (SparseCall)launch.Call);
        algorithm = new SparsePhases(call, executor.Roster, Rank, Engine.Memory);
        phases = algorithm.Phases().GetEnumerator();
    }

    public override string Algorithm => algorithm.Name;

    public override void Start() => Advance(bytes: 0);

    public override void OnScheduleComplete() => Advance(Run!.Buffers.Output.Length + call.PackedBytes);

    public override bool IsEarly(int message) => message >= begun * MessagesPerPhase;

    protected override void Release()
    {
        base.Release();
        phases.Dispose();
    }

    /// <summary>Merges outside the lock, and then starts the next phase.</summary>
    private void Advance(long bytes)
    {
        ScheduleRun? next = null;
        Run?.Release();
        Pin();
        Engine.Offload(bytes * MergeCost, () => next = phases.MoveNext() ? Build(phases.Current) : null, error =>
        {
            Unpin();
            if (!HasEnded)
                Continue(next, error);
        });
    }

    private ScheduleRun Build(Phase phase)
    {
        ScheduleRequest request = Revision.Request(phase.Shape, Bytes, Rank, phase.Input.Overlaps(phase.Output));
        return new ScheduleRun(executor, request.Build(), request.Choice, begun * MessagesPerPhase);
    }

    private void Continue(ScheduleRun? next, Exception? error)
    {
        Roster roster = executor.Roster;
        if (error is ReportedException known)
        {
            failures.Report(known.Error);
        }
        else if (error is not null)
        {
            Engine.Log(error);
            failures.Report(roster.Fault(roster.Self, $"could not go on with a {Call.Signature}: {error.Message}"));
        }
        else if (next is null)
        {
            Complete();
        }
        else if (Engine.Memory.TryRent(next.Schedule.ScratchCount) is { } scratch)
        {
            begun++;
            Execute(next, new CallBuffers(Bytes, phases.Current.Input, phases.Current.Output), scratch);
        }
        else
        {
            failures.Report(roster.OutOfMemory(Rank, next.Schedule.ScratchCount, Engine.Memory));
        }
    }
}
