using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Engine;

/// <summary>One rank's run of one schedule. Once it has succeeded, it can begin again for another call.</summary>
internal sealed class ScheduleRun
{
    private Lease scratch;

    public ScheduleRun(Executor executor, Schedule schedule, AlgorithmChoice? choice = null, int firstMessage = 0)
    {
        (Executor, Schedule, FirstMessage) = (executor, schedule, firstMessage);
        Progress = new ScheduleProgress(schedule);
        SegmentBytes = choice?.SegmentBytes ?? AlgorithmChoice.DefaultSegmentBytes;
        Steps = [.. schedule.Steps.Select((step, index) =>
            new StepState(this, index, isRemote: !step.IsLocal && !executor.Roster.IsLocal(step.Peer)))];
    }

    public Executor Executor { get; }

    public Schedule Schedule { get; }

    public ScheduleProgress Progress { get; }

    public StepState[] Steps { get; }

    public int SegmentBytes { get; }

    /// <summary>Frames add this to the schedule's message numbers, since a call may run several schedules.</summary>
    public int FirstMessage { get; }

    public Operation Operation { get; private set; } = null!;

    public CallBuffers Buffers { get; private set; }

    /// <inheritdoc cref="Operation.Header"/>
    public FrameHeader Header { get; private set; }

    /// <inheritdoc cref="Operation.Awaited"/>
    public IEnumerable<int> Awaited =>
        Steps.Where(state => !state.Step.IsLocal && !state.IsFullyClaimed && state.Unexpected is null)
            .Select(state => state.Step.Peer)
            .Distinct();

    /// <summary>Becomes the operation's run, and takes over the scratch memory.</summary>
    public void Begin(Operation operation, CallBuffers buffers, Lease rented = default)
    {
        (Operation, Buffers, scratch) = (operation, buffers with { Scratch = rented.Bytes }, rented);
        (operation.Run, Header) = (this, operation.Header(Executor.Roster));
        Progress.Reset();
        foreach (StepState step in Steps)
            step.Reset();
    }

    /// <summary>The step that sends or receives a message, if there is one.</summary>
    public StepState? Find(int peer, int message, bool sends) =>
        (sends ? Schedule.FindSend(peer, message - FirstMessage) : Schedule.FindReceive(peer, message - FirstMessage))
            is >= 0 and int index ? Steps[index] : null;

    /// <summary>Frees the scratch memory, and the messages that a failed run has not used.</summary>
    public void Release()
    {
        scratch.Dispose();
        scratch = default;
        foreach (StepState step in Progress.IsComplete ? [] : Steps)
            step.Unexpected?.Payload.Dispose();
    }
}
