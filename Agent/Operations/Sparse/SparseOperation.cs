using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Operations.Sparse;

/// <summary>Runs the phases of one rank's <see cref="SparsePhases"/>, each by the plan's schedule for it.</summary>
internal sealed class SparseOperation : IDisposable
{
    /// <summary>Between phases, less data than this is merged at once and under the lock.</summary>
    private const long WorthAThread = 16 << 10;

    private static readonly Kernel Bytes = Kernel.For(DataType.UInt8, Reduction.None, wideAccumulation: false);
    private static readonly Schedule Nothing = new([]);

    private readonly Communicator communicator;
    private readonly LocalRank rank;
    private readonly PendingCall operation;
    private readonly Revision revision;
    private readonly SparsePhases algorithm;
    private readonly IEnumerator<Phase> phases;
    private Lease scratch;
    private int begun;

    private SparseOperation(Communicator communicator, LocalRank rank, PendingCall operation, Revision revision)
    {
        (this.communicator, this.rank, this.operation, this.revision) = (communicator, rank, operation, revision);
        algorithm = new SparsePhases(operation, communicator.Roster, rank.Number, communicator.Memory);
        phases = algorithm.Phases().GetEnumerator();
    }

    /// <returns>The first phase, or null if the call cannot run, which fails the communicator.</returns>
    public static ScheduleRun? TryBegin(Communicator communicator, LocalRank rank, PendingCall operation, Revision revision)
    {
        var sparseOperation = new SparseOperation(communicator, rank, operation, revision);
        operation.Sparse!.Work = sparseOperation;
        return sparseOperation.TryLaunch(sparseOperation.Advance());
    }

    public void Dispose()
    {
        phases.Dispose();
        scratch.Dispose();
    }

    private void Continue(ScheduleRun ended)
    {
        if (ended.Bench.Output.Length + operation.Sparse!.PackedBytes < WorthAThread)
        {
            rank.Run(TryLaunch(Advance()));
            return;
        }

        communicator.Post(() =>
        {
            Next next = Advance();
            communicator.Run(() =>
            {
                ended.Unpin();
                if (!ended.HasEnded)
                    rank.Run(TryLaunch(next));
            });
        });

        // The pin holds back the answer, and so the freeing of memory, if the communicator fails meanwhile.
        ended.Pin();
    }

    /// <summary>Does the work between two phases. It needs no lock.</summary>
    private Next Advance()
    {
        Roster roster = communicator.Roster;
        scratch.Dispose();
        scratch = default;
        try
        {
            return phases.MoveNext() ? Prepare(phases.Current) : new Next();
        }
        catch (SparsePhases.CapacityException shortage)
        {
            return new Next(Failure: shortage.Error);
        }
        catch (Exception error)
        {
            communicator.Log(error);
            return new Next(
                Failure: roster.Fault(roster.Self, $"could not go on with a {operation.Signature}: {error.Message}"));
        }
    }

    private Next Prepare(Phase phase)
    {
        CallShape shape = phase.Shape;
        PlanRow row = revision.Plan.Find(shape.Collective, shape.Class, shape.CountsAreLocal ? 0 : shape.WholeCount)
            ?? throw new InvalidOperationException($"Its plan has no row for {shape.Collective.Name}.");
        Schedule schedule = new ScheduleRequest(row.Choice, shape, revision.Plan.Layout, rank.Number)
        {
            InPlace = phase.Input.Overlaps(phase.Output),
            PassCount = ScheduleRequest.PassBytes,
        }.Build();
        if (communicator.Memory.TryRent(schedule.ScratchCount) is not { } rented)
            return new Next(
                Failure: communicator.Roster.OutOfMemory(rank.Number, schedule.ScratchCount, communicator.Memory));
        scratch = rented;
        return new Next(schedule, row.Choice, new(Bytes, phase.Input, phase.Output) { Scratch = scratch.Bytes });
    }

    private ScheduleRun? TryLaunch(Next next)
    {
        if (next.Failure is { } failure)
        {
            communicator.Watchdog.Accuse(failure);
            return null;
        }

        // After the last phase, an empty schedule ends the call as any other ends.
        var execution = new ScheduleRun(communicator, rank, next.Schedule ?? Nothing, next.Choice)
        {
            Algorithm = algorithm.Name,
            FirstMessage = begun++ * ScheduleRun.MessagesInPhase,
            Sequel = next.Schedule is null ? null : Continue,
        };
        execution.Begin(operation, revision, next.Bench, default);
        return execution;
    }

    /// <summary>A phase that is ready to run, a failure, or neither: the end.</summary>
    private readonly record struct Next(
        Schedule? Schedule = null, AlgorithmChoice? Choice = null, CallBuffers Bench = default, Error? Failure = null);
}
