using Tutti.Collectives.Protocols.Broadcasts;

namespace Tutti.Collectives.Protocols.Tolerance;

/// <summary>Gives every live rank one and the same reduction, although any f ranks die at any moment.</summary>
/// <remarks>
/// The root is the lowest live rank. It runs a <see cref="CorrectedReduce{T}"/>, and then a corrected broadcast. In
/// between, it proposes the result to its backups, the ranks after it up to f, and awaits their acceptance. So a
/// successor holds any value that some rank may have delivered, and spreads that again instead of reducing anew. Hence
/// even ranks that deliver and then die, or were only taken for dead, agree with the rest. After more than f deaths a
/// rank fails, unless it has delivered. Without failures the cost is the reduce, 2f messages for the backups, and the
/// broadcast's p - 1 + fp by default.
/// </remarks>
internal sealed class CorrectedAllReduce<T>(CorrectionScheme scheme, int rank, T input, Func<T, T, T> combine)
    : Protocol<T>
{
    // A message's kind combines its stage with the kind that the stage's own protocol gave it.
    private const int Reducing = 0, Spreading = 1, Proposal = 2, Acceptance = 3, ResultRequest = 4, ResultReply = 5;
    private const int Stages = 8;

    // There is one attempt for each root. Its messages may arrive before the news that the earlier roots are dead.
    private readonly CorrectedReduce<T>?[] reduces = new CorrectedReduce<T>?[scheme.Failures + 1];
    private readonly CorrectedTree<T>?[] broadcasts = new CorrectedTree<T>?[scheme.Failures + 1];
    private readonly List<int> dead = [];
    private readonly Queue<Message<T>> outbox = new();
    private readonly Queue<int> requesters = new();
    private (int Root, T Value)? proposal;
    private List<int>? pendingBackups;
    private CorrectedTree<T>? timerOwner;
    private int root, askedRoot = -1;

    public override int? Awaited => Status != ProtocolStatus.Pending ? null
        : pendingBackups is [int backup, ..] ? backup
        : reduces[root]?.Awaited is { } position ? RankAt(position, root)
        : root;

    private bool HasTooManyFailures => dead.Count > scheme.Failures;

    public override bool TrySend(out Message<T> message)
    {
        while (Next() is { } next)
        {
            if (dead.Contains(next.Peer))
                continue;
            message = next;
            return true;
        }

        return NoMessage(out message);
    }

    public override void Receive(in Message<T> message)
    {
        (int attempt, T value) = (message.Header.Attempt, message.Payload!);
        Header inner = message.Header with { Kind = message.Header.Kind / Stages };
        switch (message.Header.Kind % Stages)
        {
            case Reducing when Status == ProtocolStatus.Pending && attempt >= root:
                ReduceTo(attempt).Receive(new(PositionOf(message.Peer, attempt), inner, value));
                break;
            case Spreading:
                BroadcastFrom(attempt).Receive(new(PositionOf(message.Peer, attempt), inner, value));
                Decide(value);
                break;
            case Proposal when !(proposal?.Root > attempt):
                proposal = (attempt, value);
                outbox.Enqueue(new(message.Peer, new(Acceptance), default));
                break;
            case Acceptance:
                pendingBackups?.Remove(message.Peer);
                break;
            case ResultRequest:
                requesters.Enqueue(message.Peer);
                break;
            case ResultReply:
                Decide(value);
                break;
        }
    }

    public override void PeerDied(int peer)
    {
        dead.Add(peer);
        if (HasTooManyFailures)
        {
            Fail();
            return;
        }

        while (dead.Contains(root))
            root++;
        pendingBackups?.Remove(peer);
        for (int attempt = root; attempt < reduces.Length; attempt++)
            reduces[attempt]?.PeerDied(PositionOf(peer, attempt));
    }

    public override void OnTimer() => timerOwner?.OnTimer();

    private Message<T>? Next()
    {
        if (HasTooManyFailures)
            return null;
        if (Status == ProtocolStatus.Pending && ReduceTo(root).TrySend(out Message<T> upwards))
            return Wrap(upwards, Reducing, root);
        if (rank == root)
            Lead();
        else
            RequestResultIfNeeded();

        if (outbox.TryDequeue(out Message<T> message))
            return message;
        if (Status == ProtocolStatus.Delivered && requesters.TryDequeue(out int requester))
            return new(requester, new(ResultReply), Result);
        return Spread();
    }

    private void Lead()
    {
        if (Status == ProtocolStatus.Pending && pendingBackups is null)
        {
            if (proposal is null && ReduceTo(root).Status != ProtocolStatus.Delivered)
                return;
            proposal = (root, proposal is { } inherited ? inherited.Value : ReduceTo(root).Result!);
            int last = Math.Min(scheme.Failures, scheme.Ranks - 1);
            pendingBackups = [.. Enumerable.Range(root + 1, last - root).Except(dead)];
            foreach (int backup in pendingBackups)
                outbox.Enqueue(new(backup, new(Proposal) { Attempt = root }, proposal.Value.Value));
        }

        if (pendingBackups is [])
            Decide(proposal!.Value.Value);
        if (Status == ProtocolStatus.Delivered)
            BroadcastFrom(root).Begin(Result!);
    }

    /// <summary>Most broadcasts can miss a rank once another is dead, so the rank then asks the root.</summary>
    private void RequestResultIfNeeded()
    {
        if (scheme.IsBroadcastReliable || dead.Count == 0 || Status != ProtocolStatus.Pending || askedRoot == root)
            return;
        askedRoot = root;
        outbox.Enqueue(new(root, new(ResultRequest), default));
    }

    private Message<T>? Spread()
    {
        for (int attempt = root; attempt < broadcasts.Length; attempt++)
        {
            if (broadcasts[attempt] is not { } broadcast || !broadcast.TrySend(out Message<T> message))
                continue;
            if (broadcast.TakeTimer() is { } delay)
            {
                timerOwner = broadcast;
                SetTimer(delay);
            }

            return Wrap(message, Spreading, attempt);
        }

        return null;
    }

    private void Decide(T value)
    {
        Deliver(value);
        Array.Clear(reduces);
    }

    private CorrectedReduce<T> ReduceTo(int attempt)
    {
        if (reduces[attempt] is { } known)
            return known;
        var reduce = new CorrectedReduce<T>(scheme, PositionOf(rank, attempt), input, combine);
        foreach (int peer in dead)
            reduce.PeerDied(PositionOf(peer, attempt));
        return reduces[attempt] = reduce;
    }

    private CorrectedTree<T> BroadcastFrom(int attempt) =>
        broadcasts[attempt] ??= scheme.Broadcast<T>(PositionOf(rank, attempt));

    private Message<T> Wrap(in Message<T> message, int stage, int attempt) => new(
        RankAt(message.Peer, attempt),
        message.Header with { Kind = (message.Header.Kind * Stages) + stage, Attempt = attempt },
        message.Payload);

    /// <summary>Each attempt rotates the ring, so that its root has position 0.</summary>
    private int PositionOf(int peer, int attempt) => (peer + scheme.Ranks - attempt) % scheme.Ranks;

    private int RankAt(int position, int attempt) => (position + attempt) % scheme.Ranks;
}
