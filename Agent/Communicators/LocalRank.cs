using Tutti.Agent.Engine;
using Tutti.Agent.Telemetry;

namespace Tutti.Agent.Communicators;

/// <summary>One of this agent's ranks: its pending calls, and how it leaves the communicator.</summary>
internal sealed class LocalRank
{
    private readonly ProgressEngine engine;
    private readonly CloseProtocol close;
    private Action<SessionResponse>? answerClose;
    private bool isLost;

    public LocalRank(CollectiveQueue collectives, RankJournal journal, CloseProtocol close)
    {
        (Collectives, Journal, engine, this.close) = (collectives, journal, collectives.Engine, close);
        collectives.Advanced += LeaveIfIdle;
    }

    /// <summary>Raised once the rank has told the other agents that it leaves.</summary>
    public event Action? Left;

    /// <summary>Raised once every agent has received what the rank has sent.</summary>
    public event Action? Closed;

    public int Number => Collectives.Rank;

    public CollectiveQueue Collectives { get; }

    /// <summary>The pending sends and receives, which run beside the collectives.</summary>
    public HashSet<Operation> Messages { get; } = [];

    public RankJournal Journal { get; }

    /// <summary>Told if the communicator fails.</summary>
    public Action<SessionResponse>? Listener { get; set; }

    public bool IsIdle => Collectives.Current is null && Messages.Count == 0;

    public bool HasLeft { get; private set; }

    public bool IsClosed { get; private set; }

    /// <summary>Records of the calls that have begun and not ended.</summary>
    public IEnumerable<OperationRecord> Pending(long now) =>
        (Collectives.Current is { } call ? new[] { Collectives.Running?.Record(now) ?? new(call, now) } : [])
            .Concat(Messages.Select(message => message.Record(now)));

    /// <summary>Leaves once the pending calls have ended.</summary>
    public void Close(Action<SessionResponse> answer)
    {
        answerClose = answer;
        LeaveIfIdle();
    }

    /// <summary>Leaves on behalf of a program that has ended without closing.</summary>
    public void LeaveAsLost()
    {
        isLost = true;
        LeaveIfIdle();
    }

    public void LeaveIfIdle()
    {
        if ((answerClose is null && !isLost) || HasLeft || !IsIdle)
            return;
        HasLeft = true;
        close.Leave(Number, Collectives.Called, isLost, OnClosed);
        Left?.Invoke();
    }

    /// <summary>Ends all pending calls with an error.</summary>
    public void EndCalls(Error error)
    {
        Collectives.Clear(error);
        foreach (Operation message in Messages)
            message.End(new SessionResponse { Error = error });
        Messages.Clear();
    }

    /// <summary>Records that the pending calls are about to fail.</summary>
    public void RecordFailure(Error error)
    {
        foreach (OperationRecord record in Pending(engine.Time.GetTimestamp()))
            Journal.Failed(record, error);
    }

    /// <summary>Gives the communicator's error to all who wait for this rank.</summary>
    public void Fail(Error error)
    {
        if (Listener is not null)
            engine.Answer(Listener, new SessionResponse { Error = error });
        EndCalls(error);
        AnswerClose(new SessionResponse { Error = error });
    }

    private void OnClosed()
    {
        AnswerClose(new SessionResponse { Done = new Done() });
        IsClosed = true;
        Closed?.Invoke();
    }

    private void AnswerClose(SessionResponse response)
    {
        if (answerClose is not null)
            engine.Answer(answerClose, response);
        (answerClose, Listener) = (null, null);
    }
}
