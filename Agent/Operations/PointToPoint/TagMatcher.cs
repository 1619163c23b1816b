using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Tolerant;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Operations.PointToPoint;

/// <summary>Pairs one rank's receives with the sends of others: by source and tag, in the order sent.</summary>
internal sealed class TagMatcher(Communicator communicator, LocalRank rank)
{
    private const int MostTicksForsaken = 10;

    private readonly Dictionary<int, long> sentTo = [];
    private readonly Dictionary<int, long> announcedBy = [];

    // Announcements can overtake each other, when the transport changes between them.
    private readonly Dictionary<(int Source, long Number), UnexpectedMessage> overtaking = [];
    private readonly Dictionary<(int Source, int Tag), Queue<UnexpectedMessage>> unreceived = [];
    private readonly Dictionary<(int Source, int Tag), Queue<ScheduleRun>> unmatched = [];
    private readonly Dictionary<(CallKind Kind, int Peer, long Number), ScheduleRun> underWay = [];
    private readonly HashSet<ScheduleRun> pending = [];

    public bool IsEmpty => pending.Count == 0;

    public IEnumerable<ScheduleRun> Pending => pending;

    /// <summary>The sends and receives that need more from the other rank.</summary>
    public IEnumerable<PendingCall> Waiting => pending.Where(each => each.Awaited.Any()).Select(each => each.Operation);

    public void Post(PendingCall operation)
    {
        var execution = ScheduleRun.ForMessage(communicator, rank, operation);
        pending.Add(execution);
        operation.Since = communicator.Time.GetTimestamp();
        if (operation.Kind == CallKind.Send)
            Send(execution);
        else if (TryTake(unreceived, (operation.Peer, operation.Tag), out UnexpectedMessage arrival))
            Match(execution, arrival);
        else
            Add(unmatched, (operation.Peer, operation.Tag), execution);
    }

    /// <summary>Takes word of a send: the whole message, an offer of it, or the step of a rank of this agent.</summary>
    public void Announce(UnexpectedMessage arrival)
    {
        int source = arrival.Header.From;
        if (arrival.Header.Operation != announcedBy.GetValueOrDefault(source) + 1)
        {
            if (!overtaking.TryAdd((source, arrival.Header.Operation), arrival))
                communicator.Receiver.Refuse(arrival, "announced a message twice");
            return;
        }

        do
        {
            announcedBy[source] = arrival.Header.Operation;
            if (TryTake(unmatched, (source, arrival.Header.Message), out ScheduleRun? receive))
                Match(receive!, arrival);
            else
                Add(unreceived, (source, arrival.Header.Message), arrival);
        }
        while (overtaking.Remove((source, announcedBy[source] + 1), out arrival));
    }

    /// <summary>The step that a credit or segment is for.</summary>
    public StepState? Find(in FrameHeader header)
    {
        CallKind kind = header.Kind == FrameKind.Credit ? CallKind.Send : CallKind.Receive;
        return underWay.GetValueOrDefault((kind, header.From, header.Operation))?.Flows[0];
    }

    public void Finish(ScheduleRun execution)
    {
        communicator.Journal.Completed(execution, communicator.Time.GetTimestamp());
        pending.Remove(execution);
        underWay.Remove(KeyOf(execution));
        execution.End(new SessionResponse { Done = new Done() });
    }

    /// <summary>Ends a send or receive whose other end is gone, and leaves the communicator usable.</summary>
    public void Abandon(ScheduleRun message, Error error)
    {
        pending.Remove(message);
        underWay.Remove(KeyOf(message));
        (int, int) key = (message.Operation.Peer, message.Operation.Tag);
        if (unmatched.Remove(key, out Queue<ScheduleRun>? receives) && receives.Any(each => each != message))
            unmatched[key] = new(receives.Where(each => each != message));
        message.End(new SessionResponse { Error = error });
        communicator.Later(rank.LeaveIfIdle);
    }

    /// <summary>Abandons the sends and receives whose other end is gone. Called at each tick.</summary>
    public void AbandonHopeless(TolerantFailurePolicy policy)
    {
        // One that awaits nothing is about to end, unless a link that has since broken took its last frame.
        foreach (ScheduleRun message in pending.ToArray())
        {
            if (policy.Obstacle(message.Operation.Peer) is not { } error)
                continue;
            if (message.Awaited.Any() || ++message.Operation.TicksForsaken > MostTicksForsaken)
                Abandon(message, error);
        }
    }

    public void Fail(Error error)
    {
        foreach (ScheduleRun execution in pending)
            execution.End(new SessionResponse { Error = error });
        pending.Clear();
        underWay.Clear();
        unmatched.Clear();
    }

    public UnexpectedMessage[] TakeUnclaimed()
    {
        UnexpectedMessage[] all = [.. overtaking.Values, .. unreceived.Values.SelectMany(queue => queue)];
        overtaking.Clear();
        unreceived.Clear();
        return all;
    }

    private static (CallKind, int, long) KeyOf(ScheduleRun execution) =>
        (execution.Operation.Kind, execution.Operation.Peer, execution.Stamp.Operation);

    private static void Add<T>(Dictionary<(int, int), Queue<T>> queues, (int, int) key, T item)
    {
        if (!queues.TryGetValue(key, out Queue<T>? queue))
            queues[key] = queue = new Queue<T>();
        queue.Enqueue(item);
    }

    private static bool TryTake<T>(Dictionary<(int, int), Queue<T>> queues, (int, int) key, out T? item)
    {
        item = queues.TryGetValue(key, out Queue<T>? queue) ? queue.Dequeue() : default;
        if (queue?.Count == 0)
            queues.Remove(key);
        return queue is not null;
    }

    private void Send(ScheduleRun send)
    {
        int destination = send.Operation.Peer;
        if (communicator.CloseProtocol.FarewellOf(destination) is { } farewell)
        {
            if (communicator.Policy is null)
                communicator.Watchdog.Accuse(communicator.Roster.Left(farewell, 0));
            else
                Abandon(send, communicator.Roster.PeerIsGone(farewell));
            return;
        }

        if (communicator.Policy?.Obstacle(destination) is { } error)
        {
            Abandon(send, error);
            return;
        }

        Number(send, sentTo[destination] = sentTo.GetValueOrDefault(destination) + 1);
        StepState flow = send.Flows[0];
        if (communicator.Rank(destination) is { } neighbour)
            neighbour.TagMatcher.Announce(new UnexpectedMessage(flow.Header(FrameKind.Offer), Sender: flow));
        else
            communicator.Executor.Evaluate(flow);
    }

    private void Match(ScheduleRun receive, UnexpectedMessage arrival)
    {
        PendingCall operation = receive.Operation;
        if (arrival.Sender is { Execution.HasEnded: true })
        {
            Abandon(receive, communicator.Roster.PeerIsGone(operation.Peer, ErrorCode.RankLost));
            return;
        }

        if (arrival.Header.Signature != operation.Signature)
        {
            communicator.Receiver.Discard(arrival);
            communicator.Watchdog.Accuse(communicator.Roster.MessageMismatch(
                operation.Peer, arrival.Header.Signature, rank.Number, operation.Signature, operation.Tag));
            return;
        }

        Number(receive, arrival.Header.Operation);
        if (arrival.Sender is { } sender)
            communicator.Executor.Pair(sender, receive.Flows[0]);
        else
            communicator.Receiver.Replay(receive.Flows[0], arrival);
    }

    private void Number(ScheduleRun execution, long number)
    {
        execution.Stamp = execution.Stamp with { Operation = number };
        underWay[KeyOf(execution)] = execution;
    }
}
