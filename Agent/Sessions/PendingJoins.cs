using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Communicators;

namespace Tutti.Agent.Sessions;

/// <summary>A rank that wants to join. It gets exactly one of the two answers.</summary>
internal interface IJoiningRank
{
    void OnJoined(Communicator communicator, int rank);

    void OnRefused(Error error);
}

/// <summary>This agent's ranks that wait for the server to form their communicators.</summary>
/// <remarks>A join outlasts the server's absence: it is sent again, with the time that it has left.</remarks>
internal sealed class PendingJoins(Action<AttachRequest> send, string server, TimeProvider time)
{
    /// <summary>How long after a join's deadline an attached server may take to say which ranks are missing.</summary>
    public static readonly TimeSpan AnswerGrace = TimeSpan.FromSeconds(20);

    /// <summary>How often a shrink to the survivors may fail to form, as it does when another of them dies.</summary>
    public const int MaxShrinkAttempts = 5;

    private readonly Lock gate = new();
    private readonly Dictionary<ulong, PendingJoin> waiting = [];
    private bool isAttached;
    private ulong lastTicket;
    private volatile string? whyClosed;

    /// <summary>The ranks that have joined, or are joining by a shrink.</summary>
    public ShrinkCandidates Candidates { get; } = new();

    /// <summary>Gives a join its ticket, and sends it to the server.</summary>
    public void Add(RankJoin join, IJoiningRank rank)
    {
        lock (gate)
        {
            join.Ticket = ++lastTicket;
            waiting[join.Ticket] = new PendingJoin(join, rank, time.GetTimestamp());

            // A join that is about to be refused must not complete a rendezvous for the other ranks.
            if (isAttached && whyClosed is null)
                send(new AttachRequest { Join = join });
        }

        if (whyClosed is { } reason)
            Close(reason);
    }

    /// <summary>Whether a join has ended while the server, which would tell the other ranks, is away.</summary>
    public bool HasEndedUnreported(ulong ticket)
    {
        lock (gate)
            return !isAttached && !waiting.ContainsKey(ticket);
    }

    /// <summary>Removes a join. Returns its rank, unless that has had its answer.</summary>
    public IJoiningRank? Take(ulong ticket)
    {
        lock (gate)
            return waiting.Remove(ticket, out PendingJoin? pending) ? pending.Rank : null;
    }

    /// <summary>Ends a join whose communicator has failed to form, unless the server can choose other ranks.</summary>
    public void OnFormingFailed(ulong ticket, Error error)
    {
        lock (gate)
        {
            if (waiting.GetValueOrDefault(ticket) is { Join.Shrink.ToSurvivors: true } pending
                && error.Code != ErrorCode.Aborted && ++pending.Failures < MaxShrinkAttempts)
            {
                Repeat(pending);
                return;
            }
        }

        Take(ticket)?.OnRefused(error);
    }

    /// <summary>Returns false if the rank has had its answer.</summary>
    public bool Withdraw(ulong ticket, Error error)
    {
        if (Take(ticket) is not { } rank)
            return false;
        send(new AttachRequest { Withdraw = new RankWithdraw { Ticket = ticket } });
        rank.OnRefused(error);
        return true;
    }

    public void OnAttached()
    {
        lock (gate)
        {
            isAttached = true;

            // The server matches a rank's shrinks in the order in which they come.
            foreach (PendingJoin pending in waiting.Values.OrderBy(each => each.Join.Ticket))
                Repeat(pending);
        }
    }

    public void OnDetached()
    {
        lock (gate)
            isAttached = false;
    }

    /// <summary>Ends the overdue joins that the server cannot end, because it is away or silent.</summary>
    public void Tick() => RefuseAll(
        pending => TimeLeft(pending) <= (isAttached ? -AnswerGrace : TimeSpan.Zero),
        $"its time is up, and its agent gets no answer from the server at {server}. Start the server again, or " +
        "allow the join longer. Running communicators do not need the server.");

    public void Close(string reason = "its agent is stopping. Connect to another.")
    {
        whyClosed = reason;
        RefuseAll(_ => true, reason);
    }

    private void Repeat(PendingJoin pending)
    {
        TimeSpan left = TimeLeft(pending);
        Duration timeout = Duration.FromTimeSpan(left > TimeSpan.Zero ? left : TimeSpan.FromMilliseconds(1));
        send(new AttachRequest { Join = new RankJoin(pending.Join) { Timeout = timeout } });
    }

    private TimeSpan TimeLeft(PendingJoin pending) =>
        pending.Join.Timeout.ToTimeSpan() - time.GetElapsedTime(pending.Since);

    private void RefuseAll(Func<PendingJoin, bool> isDue, string reason)
    {
        RankJoin[] due;
        lock (gate)
            due = [.. waiting.Values.Where(isDue).Select(pending => pending.Join)];
        foreach (RankJoin join in due)
        {
            Withdraw(join.Ticket, new Error
            {
                Code = ErrorCode.Unavailable,
                Communicator = join.Name,
                Message = $"Rank {join.Rank} cannot join '{join.Name}': {reason}",
            });
        }
    }

    private sealed record PendingJoin(RankJoin Join, IJoiningRank Rank, long Since)
    {
        public int Failures { get; set; }
    }
}
