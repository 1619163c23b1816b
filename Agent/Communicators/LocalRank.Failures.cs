using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.PointToPoint;
using Tutti.Agent.Operations.Tolerant;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

// How a rank's calls end without a result.
internal sealed partial class LocalRank
{
    /// <summary>The program has ended without closing.</summary>
    public void Lose()
    {
        if (communicator.Policy is not null && !HasLeft)
        {
            stage = Stage.Orphaned;
            if (Errand?.IsCommitted != true)
                Desert();
        }
        else if (Current is not null || !TagMatcher.IsEmpty)
        {
            var farewell = new Farewell { Rank = (uint)Number, Operations = (ulong)Called, Lost = true };
            communicator.Watchdog.Accuse(communicator.Roster.Left(farewell, Current?.Number ?? 0));
        }
        else if (!HasLeft)
        {
            Leave(lost: true);
        }
    }

    /// <summary>Ends the current collective with an error that leaves the communicator usable.</summary>
    public void Abandon(Error error)
    {
        History.Add(communicator.Journal.Pending(this).First() with { Failure = error.Code });
        Running?.End(new SessionResponse { Error = error });
        Errand?.End(new SessionResponse { Error = error });
        if (early.Remove(Launched, out List<UnexpectedMessage>? arrivals))
            arrivals.ForEach(arrival => communicator.Receiver.Discard(arrival));
        MoveOn(communicator.Time.GetTimestamp());
        LeaveIfIdle();
    }

    public void Fail(Error error)
    {
        if (Listener is not null)
            communicator.Answer(Listener, new SessionResponse { Error = error });
        EndCalls(error);
        if (closer is not null)
            communicator.Answer(closer, new SessionResponse { Error = error });
        (closer, Listener) = (null, null);
        DropArrivals();
    }

    private void EndCalls(Error error)
    {
        Called -= collectives.Count;
        if (Running is not null || Errand is not null)
        {
            Running?.End(new SessionResponse { Error = error });
            Errand?.End(new SessionResponse { Error = error });
            collectives.Dequeue();
        }

        while (collectives.TryDequeue(out PendingCall? operation))
            communicator.Answer(operation.Answer, new SessionResponse { Error = error });
        TagMatcher.Fail(error);
        (Running, Errand) = (null, null);
    }

    /// <summary>Drops the calls of a lost program, and lets the other ranks go on without it.</summary>
    private void Desert()
    {
        Error error = communicator.Roster.PeerIsGone(Number, ErrorCode.RankLost);
        EndCalls(error);

        // At once, since they share its buffers.
        foreach (TagMatcher other in communicator.Ranks.Select(rank => rank.TagMatcher))
        {
            foreach (ScheduleRun message in other.Pending.Where(each => each.Operation.Peer == Number).ToArray())
                other.Abandon(message, error);
        }

        Leave(lost: true);
    }
}
