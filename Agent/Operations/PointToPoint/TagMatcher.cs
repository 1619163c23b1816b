using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Transport.Frames;
using TagKey = (int From, int To, int Tag);

namespace Tutti.Agent.Operations.PointToPoint;

/// <summary>Matches receives with sends: by source and tag, in the order sent.</summary>
internal sealed class TagMatcher(
    Executor executor, FrameReceiver receiver, IFailureReporter failures, FailurePolicy policy) : IMatcher
{
    private readonly Dictionary<(int From, int To), long> lastSent = [], lastAnnounced = [];

    // Announcements can overtake each other when the transport changes between them.
    private readonly Dictionary<(int From, int To, long Number), UnexpectedMessage> outOfOrder = [];
    private readonly Dictionary<TagKey, Queue<UnexpectedMessage>> unexpected = [];
    private readonly Dictionary<TagKey, Queue<MessageOperation>> posted = [];
    private readonly Dictionary<(CallKind Kind, int Rank, int Peer, long Number), StepState> running = [];

    /// <summary>Whether the communicator is about to fail, so that no message may succeed.</summary>
    public bool IsFailing => failures.FailingFrom == 0;

    public void Post(MessageOperation operation)
    {
        PendingCall call = operation.Call;
        if (call.Kind == CallKind.Send)
            Send(operation);
        else if (TryDequeue(unexpected, (call.Peer, operation.Rank, call.Tag), out UnexpectedMessage message))
            Match(operation, message);
        else
            Enqueue(posted, (call.Peer, operation.Rank, call.Tag), operation);
    }

    /// <summary>Forgets an operation that has ended.</summary>
    public void Remove(MessageOperation operation)
    {
        PendingCall call = operation.Call;
        TagKey key = (call.Peer, operation.Rank, call.Tag);
        running.Remove((call.Kind, operation.Rank, call.Peer, call.Number));
        while (posted.GetValueOrDefault(key)?.Peek().HasEnded == true)
            TryDequeue(posted, key, out _);
    }

    public bool IsUnexpected(in FrameHeader header) => header.Kind is FrameKind.Eager or FrameKind.Offer;

    public StepState? Find(in FrameHeader header)
    {
        CallKind kind = header.Kind == FrameKind.Credit ? CallKind.Send : CallKind.Receive;
        if (running.TryGetValue((kind, header.To, header.From, header.Operation), out StepState? step)
            && !step.Operation.HasEnded)
            return step;
        receiver.Reject(header, "sent part of a message that is not under way");
        return null;
    }

    /// <summary>Takes the announcement of a send: the whole message, an offer, or the step of a local rank.</summary>
    public void Add(in UnexpectedMessage message)
    {
        (int from, int to) = (message.Header.From, message.Header.To);
        if (!outOfOrder.TryAdd((from, to, message.Header.Operation), message))
        {
            receiver.Discard(message);
            receiver.Reject(message.Header, "announced a message twice");
        }
        while (outOfOrder.Remove((from, to, NextFrom(from, to)), out UnexpectedMessage next))
        {
            lastAnnounced[(from, to)] = next.Header.Operation;
            if (TakePosted((from, to, next.Header.Message)) is { } receive)
                Match(receive, next);
            else
                Enqueue(unexpected, (from, to, next.Header.Message), next);
        }
    }

    public void DropUnexpected(int rank)
    {
        foreach ((TagKey key, Queue<UnexpectedMessage> messages) in unexpected)
        {
            if (key.To == rank && unexpected.Remove(key))
                messages.ToList().ForEach(message => receiver.Discard(message));
        }
        foreach (((int, int To, long) key, UnexpectedMessage message) in outOfOrder)
        {
            if (key.To == rank && outOfOrder.Remove(key))
                receiver.Discard(message);
        }
    }

    private static void Enqueue<T>(Dictionary<TagKey, Queue<T>> queues, TagKey key, T item) =>
        (CollectionsMarshal.GetValueRefOrAddDefault(queues, key, out _) ??= new()).Enqueue(item);

    private static bool TryDequeue<T>(Dictionary<TagKey, Queue<T>> queues, TagKey key, out T? item)
    {
        item = queues.TryGetValue(key, out Queue<T>? queue) ? queue.Dequeue() : default;
        if (queue?.Count == 0)
            queues.Remove(key);
        return queue is not null;
    }

    private long NextFrom(int from, int to) => lastAnnounced.GetValueOrDefault((from, to)) + 1;

    private MessageOperation? TakePosted(TagKey key)
    {
        while (TryDequeue(posted, key, out MessageOperation? receive))
        {
            if (!receive!.HasEnded)
                return receive;
        }
        return null;
    }

    private void Send(MessageOperation send)
    {
        if (!policy.CheckSend(send))
            return;
        (int, int) pair = (send.Rank, send.Call.Peer);
        StepState step = Begin(send, lastSent[pair] = lastSent.GetValueOrDefault(pair) + 1);
        if (step.IsRemote)
            executor.Advance(step);
        else
            Add(new UnexpectedMessage(step.Header(FrameKind.Offer), Sender: step));
    }

    private void Match(MessageOperation receive, in UnexpectedMessage message)
    {
        PendingCall call = receive.Call;
        if (message.Sender?.Operation.Error is { } error)
        {
            receive.Abandon(error);
        }
        else if (message.Header.Signature != call.Signature)
        {
            receiver.Discard(message);
            failures.Report(executor.Roster.MessageMismatch(
                call.Peer, message.Header.Signature, receive.Rank, call.Signature, call.Tag));
        }
        else if (message.Sender is { } sender)
        {
            executor.Pair(sender, Begin(receive, message.Header.Operation));
        }
        else
        {
            receiver.Deliver(Begin(receive, message.Header.Operation), message);
        }
    }

    private StepState Begin(MessageOperation operation, long number) =>
        running[(operation.Call.Kind, operation.Rank, operation.Call.Peer, number)] = operation.Begin(number, executor);
}
