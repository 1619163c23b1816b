using Google.Protobuf.WellKnownTypes;
using Tutti.Agent.Communicators;
using Tutti.Agent.Control;
using Tutti.V1;

namespace Tutti.Agent.Sessions;

/// <summary>A rank that wants to join. It gets exactly one of the two answers.</summary>
internal interface IJoiningRank
{
    int Rank { get; }

    void Admit(Communicator communicator);

    void Refuse(Error error);
}

/// <summary>This agent's ranks that wait for the server to form their communicators.</summary>
internal sealed class PendingJoins(ServerLink server, TimeSpan timeout, TimeProvider time)
{
    private readonly Lock gate = new();
    private readonly Dictionary<ulong, PendingJoin> waiting = [];
    private long? detachedAt = time.GetTimestamp();
    private ulong lastTicket;
    private volatile string? whyClosed;

    /// <summary>Gives the join its ticket.</summary>
    public void Apply(RankJoin join, IJoiningRank applicant)
    {
        lock (gate)
        {
            join.Ticket = ++lastTicket;
            waiting[join.Ticket] = new PendingJoin(join, applicant, time.GetTimestamp());

            // A join that is about to be refused must not complete a rendezvous for the other ranks.
            if (detachedAt is null && whyClosed is null)
                server.Send(new AttachRequest { Join = join });
        }

        if (whyClosed is { } reason)
            Close(reason);
    }

    /// <summary>The applicant, unless it has had its answer.</summary>
    public IJoiningRank? Take(ulong ticket)
    {
        lock (gate)
            return waiting.Remove(ticket, out PendingJoin? application) ? application.Applicant : null;
    }

    /// <summary>False if the applicant has had its answer.</summary>
    public bool Withdraw(ulong ticket, Error error)
    {
        if (Take(ticket) is not { } applicant)
            return false;
        server.Send(new AttachRequest { Withdraw = new RankWithdraw { Ticket = ticket } });
        applicant.Refuse(error);
        return true;
    }

    public void Attached()
    {
        lock (gate)
        {
            detachedAt = null;

            // The server matches a rank's shrinks in the order in which they come.
            foreach ((RankJoin join, _, long since) in waiting.Values.OrderBy(each => each.Join.Ticket))
            {
                RankJoin again = join.Clone();
                TimeSpan left = join.Timeout.ToTimeSpan() - time.GetElapsedTime(since);
                again.Timeout = Duration.FromTimeSpan(left > TimeSpan.Zero ? left : TimeSpan.FromMilliseconds(1));
                server.Send(new AttachRequest { Join = again });
            }
        }
    }

    public void Detached()
    {
        lock (gate)
            detachedAt ??= time.GetTimestamp();
    }

    /// <summary>The server keeps the deadline of a join. This is for when it cannot.</summary>
    public void Tick() => RefuseAll(
        application => detachedAt is { } since
            ? time.GetElapsedTime(Math.Max(since, application.Since)) > timeout
            : time.GetElapsedTime(application.Since) - (4 * timeout) > application.Join.Timeout.ToTimeSpan(),
        $"its agent gets no answer from the server at {server.Server}. Start the server again; running " +
        "communicators do not need it.");

    public void Close(string reason = "its agent is stopping. Connect to another.")
    {
        whyClosed = reason;
        RefuseAll(_ => true, reason);
    }

    private void RefuseAll(Func<PendingJoin, bool> isDue, string reason)
    {
        RankJoin[] due;
        lock (gate)
            due = [.. waiting.Values.Where(isDue).Select(application => application.Join)];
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

    private sealed record PendingJoin(RankJoin Join, IJoiningRank Applicant, long Since);
}
