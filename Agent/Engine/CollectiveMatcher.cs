using System.Runtime.InteropServices;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>Matches the messages of collectives to their steps: by collective, peer and message number.</summary>
internal sealed class CollectiveMatcher(ProgressEngine engine, Executor executor, FrameReceiver receiver) : IMatcher
{
    // The last collective that each local rank has launched.
    private readonly Operation?[] launched = new Operation?[executor.Roster.Size];

    // The unexpected queue, which the senders' eager credits bound.
    private readonly Dictionary<(int Rank, long Operation), List<UnexpectedMessage>> unexpected = [];

    public void OnLaunch(Operation operation) => launched[operation.Rank] = operation;

    /// <summary>Starts the steps of a schedule that has begun, and gives them the messages that came early.</summary>
    public void Start(ScheduleRun run)
    {
        if (run.Steps.Length == 0)
            engine.CompleteSchedule(run.Operation);

        // Local steps start in reverse, so that the first ends up on top of the ready steps.
        for (int index = run.Steps.Length - 1; index >= 0; index--)
        {
            if (run.Steps[index] is { IsRemote: false } step)
                StartLocal(step);
        }
        foreach (StepState step in run.Steps)
        {
            if (step.IsRemote)
                executor.Advance(step);
        }
        if (run.Header.Signature.Collective == Collective.NeighborExchange)
            CheckLocalNeighbours(run.Operation);
        if (unexpected.Remove((run.Operation.Rank, run.Operation.Call.Number), out List<UnexpectedMessage>? early))
            early.ForEach(message => Add(message));
    }

    public bool IsUnexpected(in FrameHeader header) =>
        header.Kind != FrameKind.Segment && IsEarly(header.To, header.Operation, header.Message);

    public StepState? Find(in FrameHeader header)
    {
        bool isCredit = header.Kind == FrameKind.Credit;
        ScheduleRun? run = RunOf(header.To, header.Operation);
        if (run is not null && run.Operation.Revision.Number != header.Revision)
        {
            receiver.Reject(
                header,
                $"runs collective #{header.Operation} under revision {header.Revision}, " +
                $"but its peer under {run.Operation.Revision.Number}");
            return null;
        }
        if (run?.Find(header.From, header.Message, sends: isCredit) is { } step)
            return step;

        // A short send may have ended before a receiver that expects more grants credit. That receiver reports it.
        if (!isCredit)
            receiver.ReportMismatch(header, (header.From, header.Length), (header.To, null));
        else if (header.Signature.Collective == Collective.NeighborExchange)
            receiver.ReportMismatch(header, (header.To, null), (header.From, header.Length));
        return null;
    }

    public void Add(in UnexpectedMessage message)
    {
        (int, long) key = (message.Header.To, message.Header.Operation);
        if (IsUnexpected(message.Header))
            (CollectionsMarshal.GetValueRefOrAddDefault(unexpected, key, out _) ??= []).Add(message);
        else
            receiver.Deliver(Find(message.Header), message);
    }

    public void DropUnexpected(int rank) => DropUnexpected(rank, upTo: long.MaxValue);

    public void DropUnexpected(int rank, long upTo)
    {
        foreach (((int Rank, long Operation) key, List<UnexpectedMessage> messages) in unexpected)
        {
            if (key.Rank == rank && key.Operation <= upTo && unexpected.Remove(key))
                messages.ForEach(message => receiver.Discard(message));
        }
    }

    private bool IsEarly(int rank, long operation, int message) =>
        launched[rank] is not { } last || operation > last.Call.Number
        || (operation == last.Call.Number && !last.HasEnded && last.IsEarly(message));

    private ScheduleRun? RunOf(int rank, long operation) =>
        launched[rank] is { HasEnded: false } last && last.Call.Number == operation ? last.Run : null;

    /// <summary>Of the two ends of a local message, the one that starts later pairs them.</summary>
    private void StartLocal(StepState step)
    {
        (int peer, long operation) = (step.Step.Peer, step.Operation.Call.Number);
        if (step.Step.IsLocal)
            executor.Advance(step);
        if (step.Step.IsLocal || step.Partner is not null || IsEarly(peer, operation, step.Message))
            return;

        StepState? other = RunOf(peer, operation)?.Find(step.Operation.Rank, step.Message, sends: step.Step.Receives);
        if (other?.Count != step.Count)
            receiver.ReportMismatch(step, other?.Count);
        else if (step.Step.Receives)
            executor.Pair(other, step);
        else
            executor.Pair(step, other);
    }

    /// <summary>Reports a local rank that counts on a message which this rank's call does not have.</summary>
    private void CheckLocalNeighbours(Operation operation)
    {
        StepState? unmatched = executor.Roster.LocalRanks
            .SelectMany(rank => RunOf(rank, operation.Call.Number)?.Steps ?? [])
            .FirstOrDefault(step => step.Step.Peer == operation.Rank && step.Partner is null);
        if (unmatched is not null)
            receiver.ReportMismatch(unmatched, otherCount: null);
    }
}
