using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.PointToPoint;
using Tutti.Agent.Operations.Scheduled;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>One of this agent's ranks: its collectives, which run one after another, and its messages.</summary>
internal sealed partial class LocalRank
{
    private readonly Communicator communicator;
    private readonly Queue<PendingCall> collectives = new();
    private readonly ScheduleCache executions;

    // What came for collectives that have not started. The senders' allowance bounds it.
    private readonly Dictionary<long, List<UnexpectedMessage>> early = [];
    private Action<SessionResponse>? closer;
    private Stage stage;

    public LocalRank(Communicator communicator, int number)
    {
        this.communicator = communicator;
        Number = number;
        TagMatcher = new TagMatcher(communicator, this);
        History = new RankHistory(number);
        executions = new ScheduleCache(communicator, this);
    }

    private enum Stage
    {
        Open,
        Finishing,

        /// <summary>Its program is lost, but a collective that other agents count on has yet to end.</summary>
        Orphaned,
        Leaving,
        Closed,
    }

    public int Number { get; }

    public TagMatcher TagMatcher { get; }

    public RankHistory History { get; }

    /// <summary>What this rank has sent to each agent.</summary>
    public Dictionary<int, long> Traffic { get; } = [];

    /// <summary>Told when the communicator fails.</summary>
    public Action<SessionResponse>? Listener { get; set; }

    public long Called { get; private set; }

    /// <summary>The collectives that are bound to a plan.</summary>
    public long Launched { get; private set; }

    public long Finished => Called - collectives.Count;

    /// <summary>What it has finished since the last heartbeat.</summary>
    public (long Calls, long Bytes) Unreported { get; set; }

    public PendingCall? Current => collectives.TryPeek(out PendingCall? operation) ? operation : null;

    public ScheduleRun? Running { get; private set; }

    /// <summary>What runs the current collective, if no schedule does.</summary>
    public CollectiveOperation? Errand { get; private set; }

    /// <summary>The ranks that the current collective still needs something from.</summary>
    public IEnumerable<int> Awaited => Running?.Awaited ?? Errand?.Awaited ?? [];

    public bool HasLeft => stage >= Stage.Leaving;

    public bool IsClosed => stage == Stage.Closed;

    public void Call(PendingCall operation)
    {
        operation.Number = ++Called;
        collectives.Enqueue(operation);
        operation.Since = communicator.Time.GetTimestamp();
        if (communicator.Watchdog.Agrees(Called, Number, operation.Signature, operation.Counts))
            communicator.CloseProtocol.Require(Called);
        LaunchNext();
    }

    public void LaunchNext()
    {
        if (Running is not null || Errand is not null || Current is not { } operation
            || operation.Number >= communicator.Watchdog.DoomedFrom
            || communicator.Cutover.RevisionFor(operation.Number) is not Revision revision)
        {
            return;
        }

        Launched = operation.Number;
        if ((Errand = communicator.ErrandFor(this, operation, revision)) is not null)
            Errand.Start();
        else
            Run(executions.TryBegin(operation, revision, rounds: null));
    }

    /// <summary>Whether a collective's frame is for a schedule that has yet to start.</summary>
    public bool IsEarly(in FrameHeader header) =>
        header.Operation > Launched
        || (header.Operation == Launched && (Errand is not null || Running?.Precedes(header.Message) == true));

    public void Keep(in UnexpectedMessage arrival)
    {
        if (!early.TryGetValue(arrival.Header.Operation, out List<UnexpectedMessage>? arrivals))
            early[arrival.Header.Operation] = arrivals = [];
        arrivals.Add(arrival);
    }

    /// <summary>All steps of a collective or message have ended.</summary>
    public void Finish(ScheduleRun execution)
    {
        if (execution.Sequel is { } sequel)
        {
            sequel(execution);
            return;
        }

        PendingCall operation = execution.Operation;
        if (execution.Rounds is null)
            CountLoad(operation);

        if (operation.Kind != CallKind.Collective)
        {
            if (communicator.Watchdog.DoomedFrom > 0)
                TagMatcher.Finish(execution);
        }
        else if (execution.Rounds is { } rounds)
        {
            Run(executions.TryBegin(operation, rounds.Revision, rounds));
        }
        else if (operation.Number < communicator.Watchdog.DoomedFrom)
        {
            var completed = new Completed
            {
                Operation = (ulong)operation.Number,
                Algorithm = execution.Algorithm,
                Revision = (ulong)execution.Stamp.Revision,
            };
            long now = communicator.Time.GetTimestamp();
            communicator.Journal.Completed(execution, now);
            execution.End(new SessionResponse { Completed = completed });
            MoveOn(now);
        }

        LeaveIfIdle();
    }

    public void Finish(CollectiveOperation errand, Completed completed)
    {
        PendingCall operation = errand.Operation;
        if (errand != Errand || operation.Number >= communicator.Watchdog.DoomedFrom)
            return;

        CountLoad(operation);
        (completed.Operation, completed.Algorithm) = ((ulong)operation.Number, errand.Algorithm);
        completed.Revision = (ulong)errand.Revision.Number;
        long now = communicator.Time.GetTimestamp();
        communicator.Journal.Completed(errand, now);
        errand.End(new SessionResponse { Completed = completed });
        MoveOn(now);
        LeaveIfIdle();
    }

    /// <summary>Runs the plan's schedule in an errand's place.</summary>
    public void FallBack(CollectiveOperation errand)
    {
        if (errand != Errand)
            return;
        Errand = null;
        Run(executions.TryBegin(errand.Operation, errand.Revision, rounds: null));
    }

    public void Close(Action<SessionResponse> answer)
    {
        (stage, closer) = (Stage.Finishing, answer);
        LeaveIfIdle();
    }

    /// <summary>Every agent has what this rank sent.</summary>
    public void Closed()
    {
        if (closer is not null)
            communicator.Answer(closer, new SessionResponse { Done = new Done() });
        (stage, closer, Listener) = (Stage.Closed, null, null);
        DropArrivals();
        communicator.EndIfAllClosed();
    }

    /// <summary>Starts a schedule of the current collective, unless it could not be made.</summary>
    public void Run(ScheduleRun? execution)
    {
        if ((Running = execution) is null)
            return;
        communicator.Executor.Start(Running);
        if (!early.Remove(Launched, out List<UnexpectedMessage>? arrivals))
            return;
        foreach (UnexpectedMessage arrival in arrivals)
        {
            if (IsEarly(arrival.Header))
                Keep(arrival);
            else
                communicator.Receiver.Replay(this, arrival);
        }
    }

    public void LeaveIfIdle()
    {
        if (stage == Stage.Finishing && Current is null && TagMatcher.IsEmpty)
            Leave(lost: false);
    }

    private void CountLoad(PendingCall operation)
    {
        long bytes = Math.Max(operation.InputBytes(Number), operation.OutputBytes(Number));
        Unreported = (Unreported.Calls + 1, Unreported.Bytes + bytes);
    }

    private void MoveOn(long now)
    {
        (Running, Errand) = (null, null);
        collectives.Dequeue();
        communicator.Passed();
        Current?.Since = now;
        if (stage == Stage.Orphaned)
            Desert();
        else
            LaunchNext();
    }

    private void Leave(bool lost)
    {
        stage = Stage.Leaving;
        communicator.CloseProtocol.Leave(this, lost);
    }

    private void DropArrivals()
    {
        foreach (UnexpectedMessage arrival in early.Values.SelectMany(arrivals => arrivals).Concat(TagMatcher.TakeUnclaimed()))
            communicator.Receiver.Discard(arrival);
        early.Clear();
    }
}
