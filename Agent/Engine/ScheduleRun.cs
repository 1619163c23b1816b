using Tutti.Agent.Calls;
using Tutti.Agent.Calls.Operators;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Scheduled;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>One rank's run of one schedule. It can begin again once it has succeeded.</summary>
internal sealed class ScheduleRun
{
    /// <summary>How many message numbers each phase has, in a call that has a <see cref="Sequel"/>.</summary>
    public const int MessagesInPhase = 1 << 27;

    private readonly Communicator communicator;
    private Lease scratch;
    private SessionResponse? outcome;
    private int pins;

    public ScheduleRun(Communicator communicator, LocalRank rank, Schedule schedule, AlgorithmChoice? choice)
    {
        this.communicator = communicator;
        Rank = rank;
        Schedule = schedule;
        Progress = new ScheduleProgress(schedule);
        Algorithm = choice?.Algorithm.Name ?? "";
        SegmentBytes = choice?.SegmentBytes ?? AlgorithmChoice.DefaultSegmentBytes;
        Flows = [.. schedule.Steps.Select((step, index) =>
            new StepState(this, index, !step.IsLocal && !communicator.Roster.IsLocal(step.Peer)))];
    }

    public LocalRank Rank { get; }

    public Schedule Schedule { get; }

    public ScheduleProgress Progress { get; }

    public StepState[] Flows { get; }

    public string Algorithm { get; init; }

    public int SegmentBytes { get; }

    /// <summary>Set if it is only a round of the talk before the call's schedule.</summary>
    public CountExchangeRounds? Rounds { get; init; }

    /// <summary>Set if it is only a phase of its call. At its end, this has the rank run the next.</summary>
    public Action<ScheduleRun>? Sequel { get; init; }

    /// <summary>What frames call the schedule's message 0.</summary>
    public int FirstMessage { get; init; }

    public PendingCall Operation { get; private set; } = null!;

    public CallBuffers Bench { get; private set; }

    public TransportKind Transport { get; private set; }

    /// <summary>What all its frames have in common.</summary>
    public FrameHeader Stamp { get; set; }

    public bool HasEnded => outcome is not null;

    /// <summary>The ranks that it still needs something from, be it only room for a message.</summary>
    public IEnumerable<int> Awaited =>
        Flows.Where(flow => !flow.Step.IsLocal && !flow.IsSpent && flow.Stash is null)
            .Select(flow => flow.Step.Peer)
            .Distinct();

    public static ScheduleRun ForMessage(Communicator communicator, LocalRank rank, PendingCall message)
    {
        long count = message.Signature.Count;
        Step step = message.Kind == CallKind.Send
            ? new Step(StepKind.Send) { Peer = message.Peer, Source = Region.Of(BufferKind.Input, 0, count) }
            : new Step(StepKind.Receive) { Peer = message.Peer, Target = Region.Of(BufferKind.Output, 0, count) };
        var execution = new ScheduleRun(communicator, rank, new Schedule([step]), choice: null);
        var bench = new CallBuffers(message.Kernel, message.Input, message.Output);
        execution.Begin(message, communicator.Cutover.Latest, bench, default);
        return execution;
    }

    public void Begin(PendingCall operation, Revision revision, CallBuffers bench, Lease rented)
    {
        (Operation, Bench, Transport, scratch, outcome) = (operation, bench, revision.Transport, rented, null);
        Stamp = new FrameHeader
        {
            Generation = communicator.Roster.Generation,
            From = Rank.Number,
            Operation = operation.Number,
            Signature = operation.Signature,
            Revision = operation.Kind == CallKind.Collective ? revision.Number : 0,
        };
        Progress.Reset();
        foreach (StepState flow in Flows)
            flow.Reset();
    }

    /// <summary>Whether a message of this call belongs to a later phase or round, or to what follows those.</summary>
    public bool Precedes(int message) => Sequel is not null
        ? message >= FirstMessage + MessagesInPhase
        : Rounds is not null && (message > FirstMessage || message < CountExchangeRounds.FirstMessage);

    /// <summary>The step that sends or receives a message, or -1.</summary>
    public int StepOf(int peer, int message, bool sends) => sends
        ? Schedule.FindSend(peer, message - FirstMessage)
        : Schedule.FindReceive(peer, message - FirstMessage);

    /// <summary>A thread is about to touch the buffers outside the lock.</summary>
    public void Pin() => pins++;

    public void Unpin()
    {
        if (--pins == 0 && outcome is not null)
            Answer(outcome);
    }

    /// <summary>Fails the communicator, from outside its lock.</summary>
    public void Spoil(Exception error)
    {
        lock (communicator.Gate)
        {
            if (error is OperatorException thrown)
                communicator.Watchdog.Accuse(thrown, Rank.Number, Stamp.Operation);
            else
                communicator.Crash(error);
        }
    }

    /// <summary>Answers the call, as soon as no thread touches its buffers.</summary>
    public void End(SessionResponse response)
    {
        if (HasEnded)
            return;
        outcome = response;
        if (pins == 0)
            Answer(response);
    }

    private void Answer(SessionResponse response)
    {
        scratch.Dispose();
        if (response.Error is not null)
        {
            foreach (StepState flow in Flows)
                flow.Stash?.Payload.Dispose();
        }

        communicator.Answer(Operation.Answer, response);
    }
}
