using Tutti.Agent.Executing;
using Tutti.Agent.Frames;
using Tutti.Agent.Matching;
using Tutti.Agent.Tolerance;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>Pairs one rank's receives with the sends of others: by source and tag, in the order sent.</summary>
internal sealed class Postbox(Communicator communicator, LocalRank rank)
{
    private const int MostTicksForsaken = 10;

    private readonly Dictionary<int, long> sentTo = [];
    private readonly Dictionary<int, long> announcedBy = [];

    // Announcements can overtake each other, when the transport changes between them.
    private readonly Dictionary<(int Source, long Number), Arrival> overtaking = [];
    private readonly Dictionary<(int Source, int Tag), Queue<Arrival>> unreceived = [];
    private readonly Dictionary<(int Source, int Tag), Queue<Execution>> unmatched = [];
    private readonly Dictionary<(OperationKind Kind, int Peer, long Number), Execution> underWay = [];
    private readonly HashSet<Execution> pending = [];

    public bool IsEmpty => pending.Count == 0;

    public IEnumerable<Execution> Pending => pending;

    /// <summary>The sends and receives that need more from the other rank.</summary>
    public IEnumerable<Operation> Waiting => pending.Where(each => each.Awaited.Any()).Select(each => each.Operation);

    public void Post(Operation operation)
    {
        var execution = Execution.ForMessage(communicator, rank, operation);
        pending.Add(execution);
        operation.Since = communicator.Time.GetTimestamp();
        if (operation.Kind == OperationKind.Send)
            Send(execution);
        else if (TryTake(unreceived, (operation.Peer, operation.Tag), out Arrival arrival))
            Match(execution, arrival);
        else
            Add(unmatched, (operation.Peer, operation.Tag), execution);
    }

    /// <summary>Takes word of a send: the whole message, an offer of it, or the step of a rank of this agent.</summary>
    public void Announce(Arrival arrival)
    {
        int source = arrival.Header.From;
        if (arrival.Header.Operation != announcedBy.GetValueOrDefault(source) + 1)
        {
            if (!overtaking.TryAdd((source, arrival.Header.Operation), arrival))
                communicator.Intake.Refuse(arrival, "announced a message twice");
            return;
        }

        do
        {
            announcedBy[source] = arrival.Header.Operation;
            if (TryTake(unmatched, (source, arrival.Header.Message), out Execution? receive))
                Match(receive!, arrival);
            else
                Add(unreceived, (source, arrival.Header.Message), arrival);
        }
        while (overtaking.Remove((source, announcedBy[source] + 1), out arrival));
    }

    /// <summary>The step that a credit or segment is for.</summary>
    public Flow? Find(in FrameHeader header)
    {
        OperationKind kind = header.Kind == FrameKind.Credit ? OperationKind.Send : OperationKind.Receive;
        return underWay.GetValueOrDefault((kind, header.From, header.Operation))?.Flows[0];
    }

    public void Finish(Execution execution)
    {
        communicator.Journal.Completed(execution, communicator.Time.GetTimestamp());
        pending.Remove(execution);
        underWay.Remove(KeyOf(execution));
        execution.End(new SessionResponse { Done = new Done() });
    }

    /// <summary>Ends a send or receive whose other end is gone, and leaves the communicator usable.</summary>
    public void Abandon(Execution message, Error error)
    {
        pending.Remove(message);
        underWay.Remove(KeyOf(message));
        (int, int) key = (message.Operation.Peer, message.Operation.Tag);
        if (unmatched.Remove(key, out Queue<Execution>? receives) && receives.Any(each => each != message))
            unmatched[key] = new(receives.Where(each => each != message));
        message.End(new SessionResponse { Error = error });
        communicator.Later(rank.LeaveIfIdle);
    }

    /// <summary>Abandons the sends and receives whose other end is gone. Called at each tick.</summary>
    public void AbandonHopeless(Survival survival)
    {
        // One that awaits nothing is about to end, unless a link that has since broken took its last frame.
        foreach (Execution message in pending.ToArray())
        {
            if (survival.Obstacle(message.Operation.Peer) is not { } error)
                continue;
            if (message.Awaited.Any() || ++message.Operation.TicksForsaken > MostTicksForsaken)
                Abandon(message, error);
        }
    }

    public void Fail(Error error)
    {
        foreach (Execution execution in pending)
            execution.End(new SessionResponse { Error = error });
        pending.Clear();
        underWay.Clear();
        unmatched.Clear();
    }

    public Arrival[] TakeUnclaimed()
    {
        Arrival[] all = [.. overtaking.Values, .. unreceived.Values.SelectMany(queue => queue)];
        overtaking.Clear();
        unreceived.Clear();
        return all;
    }

    private static (OperationKind, int, long) KeyOf(Execution execution) =>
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

    private void Send(Execution send)
    {
        int destination = send.Operation.Peer;
        if (communicator.Departures.FarewellOf(destination) is { } farewell)
        {
            if (communicator.Survival is null)
                communicator.Watch.Accuse(communicator.Roster.Left(farewell, 0));
            else
                Abandon(send, communicator.Roster.PeerIsGone(farewell));
            return;
        }

        if (communicator.Survival?.Obstacle(destination) is { } error)
        {
            Abandon(send, error);
            return;
        }

        Number(send, sentTo[destination] = sentTo.GetValueOrDefault(destination) + 1);
        Flow flow = send.Flows[0];
        if (communicator.Rank(destination) is { } neighbour)
            neighbour.Postbox.Announce(new Arrival(flow.Header(FrameKind.Offer), Sender: flow));
        else
            communicator.Executor.Evaluate(flow);
    }

    private void Match(Execution receive, Arrival arrival)
    {
        Operation operation = receive.Operation;
        if (arrival.Sender is { Execution.HasEnded: true })
        {
            Abandon(receive, communicator.Roster.PeerIsGone(operation.Peer, ErrorCode.RankLost));
            return;
        }

        if (arrival.Header.Signature != operation.Signature)
        {
            communicator.Intake.Discard(arrival);
            communicator.Watch.Accuse(communicator.Roster.MessageMismatch(
                operation.Peer, arrival.Header.Signature, rank.Number, operation.Signature, operation.Tag));
            return;
        }

        Number(receive, arrival.Header.Operation);
        if (arrival.Sender is { } sender)
            communicator.Executor.Pair(sender, receive.Flows[0]);
        else
            communicator.Intake.Replay(receive.Flows[0], arrival);
    }

    private void Number(Execution execution, long number)
    {
        execution.Stamp = execution.Stamp with { Operation = number };
        underWay[KeyOf(execution)] = execution;
    }
}
