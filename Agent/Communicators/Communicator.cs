using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators.Signals;
using Tutti.Agent.Engine;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Communicators;

/// <summary>One generation of a communicator on one agent: a state machine under one lock, with no I/O.</summary>
/// <remarks>
/// It builds its parts, and passes them the events that enter it. No event throws, since the threads that bring
/// events serve other communicators too.
/// </remarks>
internal sealed class Communicator : ILifecycle
{
    private readonly IFabric fabric;
    private readonly ProgressEngine engine;
    private readonly CallHistory history = new();
    private readonly MembershipView membership;
    private readonly Overlay overlay;
    private readonly SignalRouter signals;
    private readonly SignalDispatcher dispatcher;
    private readonly FailureDetector detector;
    private readonly FailureReporter failures;
    private readonly CloseProtocol close;
    private readonly Cutover cutover;
    private readonly CollectiveMatcher matcher;
    private readonly IOperationSelector selector;
    private readonly FailurePolicy policy;
    private readonly FrameRouter router;
    private readonly Watchdog watchdog;
    private readonly StallDiagnosis diagnosis;
    private readonly LocalRank[] ranks;
    private readonly LocalRank?[] byNumber;

    public Communicator(
        Roster roster, Revision first, IFabric fabric, Func<CommunicatorParts, IOperationSelector> createSelector)
    {
        (Roster, this.fabric) = (roster, fabric);
        (ranks, byNumber) = (new LocalRank[roster.LocalRanks.Count], new LocalRank?[roster.Size]);
        engine = new ProgressEngine(fabric, Crash);
        membership = new MembershipView(roster);
        overlay = new Overlay(roster, engine, isRelayed: first.Plan.Layout.Adjacency is { NeedsRelays: true });
        signals = new SignalRouter(roster, engine, fabric, overlay);
        var publisher = new Publisher(roster, engine, overlay, signals);
        detector = new FailureDetector(fabric, membership, overlay, signals);
        failures = new FailureReporter(roster, engine, signals, history);
        cutover = new Cutover(first, engine, membership, publisher, ranks);

        var queues = new SendQueues(engine, fabric);
        var credits = new EagerCredits(roster, (agent, bytes) => Refund(queues, agent, bytes));
        var executor = new Executor(roster, engine, queues, credits, failures);
        var receiver = new FrameReceiver(roster, executor, credits, failures);
        matcher = new CollectiveMatcher(engine, executor, receiver);
        close = new CloseProtocol(engine.Time, membership, overlay, signals, publisher, failures, queues);

        var parts = new CommunicatorParts(
            fabric, engine, queues, executor, receiver, membership, overlay, signals, publisher, failures, close,
            cutover, ranks, this);
        selector = createSelector(parts);
        policy = selector.FailurePolicy;
        router = new FrameRouter(engine, membership, failures, close, credits, receiver, byNumber, matcher, selector);
        watchdog = new Watchdog(engine, membership, failures, close, policy);
        diagnosis = new StallDiagnosis(engine, membership, signals, this, LocalCalls);
        dispatcher = new SignalDispatcher(parts, selector, detector, diagnosis, Commit);
        Telemetry = new CommunicatorTelemetry(roster, engine, ranks);

        overlay.Changed += failures.SendToLeader;
        overlay.Changed += diagnosis.AskAgain;
        signals.Delivered += dispatcher.Handle;
        detector.Decided += dispatcher.Apply;
        publisher.Confirmed += close.EndCloses;
        close.RankLeft += policy.OnRankLeft;
        close.RankLeft += _ => cutover.Advance();
        cutover.Proposed += policy.OnCutProposed;
        cutover.Applied += ReportState;
        foreach ((int index, int rank) in roster.LocalRanks.Index())
            ranks[index] = byNumber[rank] = CreateRank(rank);
    }

    public Roster Roster { get; }

    public CommunicatorTelemetry Telemetry { get; }

    /// <summary>The agents that this one must reach from the start.</summary>
    public int[] Neighbours => engine.Read(() => overlay.Neighbours);

    public Error? Failure { get; private set; }

    public Stall? Stall => engine.Read(() => diagnosis.Stall ?? watchdog.Stall);

    /// <summary>The other agents whose ranks have all left.</summary>
    public int[] DepartedAgents =>
        engine.Read(() => Roster.Peers.Where(agent => !membership.HasOpenRanks(agent)).ToArray());

    /// <summary>Asks to be told if the communicator fails.</summary>
    public void Listen(int rank, Action<SessionResponse> listener) => engine.Run(() =>
    {
        if (!TryRefuse(listener, Failure))
            byNumber[rank]!.Listener = listener;
    });

    public void Submit(int rank, PendingCall call) =>
        engine.Run((Self: this, rank, call), static submit => submit.Self.Start(submit.rank, submit.call));

    public void Close(int rank, Action<SessionResponse> answer) => engine.Run(() =>
    {
        if (!TryRefuse(answer, Failure))
            byNumber[rank]!.Close(answer);
    });

    /// <summary>Says that a rank's program has ended without closing.</summary>
    public void LoseProgram(int rank) => engine.RunUnlessEnded(() => policy.OnProgramLost(byNumber[rank]!));

    /// <summary>Says that the link to an agent has ended. The cause completes "the link ...".</summary>
    public void LoseLink(int agent, string cause) => engine.RunUnlessEnded(() => overlay.Break(agent, cause));

    /// <summary>Fails the communicator at once, without waiting for the leader.</summary>
    public void Abort(Error error) => engine.Run(() => Fail(error));

    /// <summary>Says that this agent is stopping.</summary>
    public void Stop() => engine.RunUnlessEnded(() =>
    {
        if (membership.OpenLocalRanks > 0)
            Fail(Roster.AgentStopped(), isLocal: true);
        else
            close.GiveUp();
    });

    public void Prepare(Revision revision) => engine.RunUnlessEnded(() => cutover.Prepare(revision));

    public void Drop(long revision) => engine.RunUnlessEnded(() => cutover.Drop(revision));

    public void Cut(long revision) => engine.RunUnlessEnded(() =>
    {
        // A restarted server asks again, to learn the outcome.
        if (revision <= cutover.Latest.Number)
            ReportState();
        Commit(revision);
    });

    /// <summary>Checks deadlines. Called about ten times a second.</summary>
    public void Tick() => engine.RunUnlessEnded(() =>
    {
        diagnosis.Tick();
        watchdog.Check(ranks);
        if (failures.Unanswered is { } report)
            Fail(report.Accusation ?? diagnosis.DiagnoseAlone(report.Suspicion));
        if (engine.HasEnded)
            return;
        detector.Tick();
        selector.Tick();
        close.Tick();
    });

    public void Receive(int agent, SignalRequest signal) =>
        engine.RunUnlessEnded(() => dispatcher.Receive(agent, signal));

    public void Receive(int agent, in FrameHeader header, in ReadOnlySequence<byte> payload) =>
        router.Receive(agent, header, payload);

    public CommunicatorState Snapshot() => engine.Read(() =>
    {
        var state = new CommunicatorState
        {
            Generation = Roster.Generation,
            Cut = cutover.Outcome,
            Prepared = { cutover.Prepared.Select(revision => (ulong)revision) },
            LastOffered = (ulong)cutover.LastOffered,
            Departed = { ranks.Where(rank => rank.HasLeft).Select(rank => (uint)rank.Number) },
            Operations = (ulong)ranks.Max(rank => rank.Collectives.Finished),
            Failure = Failure,
            Stall = Stall,
        };
        policy.Describe(state);
        return state;
    });

    void ILifecycle.Fail(Error error, bool isLocal) => Fail(error, isLocal);

    void ILifecycle.ReportState() => ReportState();

    void ILifecycle.LaunchHeldCalls() => LaunchHeldCalls();

    private LocalRank CreateRank(int number)
    {
        var journal = new RankJournal(Roster, number, fabric.Time.TimestampFrequency);
        var queue =
            new CollectiveQueue(number, new CallCounter(), engine, matcher, cutover, failures, selector, journal);
        var rank = new LocalRank(queue, journal, close);
        queue.Advanced += TrimHistory;
        rank.Left += ReportState;
        rank.Closed += () =>
        {
            DropUnexpected(rank);
            if (!engine.HasEnded && ranks.All(each => each.IsClosed))
                End();
        };
        return rank;
    }

    private bool TryRefuse(Action<SessionResponse> answer, Error? error)
    {
        if (error is not null)
            engine.Answer(answer, new SessionResponse { Error = error });
        return error is not null;
    }

    private void Start(int number, PendingCall call)
    {
        LocalRank rank = byNumber[number]!;
        if (TryRefuse(call.Answer, Failure ?? policy.Refusal(call)))
            return;
        if (call.Kind != CallKind.Collective)
        {
            selector.Select(rank, call).Start();
            return;
        }
        rank.Collectives.Enqueue(call);
        if (failures.CheckMatch(call.Number, number, call.Signature, call.Counts))
            policy.OnCall(call.Number);
        rank.Collectives.LaunchNext();
    }

    private void Commit(long revision, (int Agent, long Launched)? vote = null)
    {
        if (!cutover.TryCommit(revision, vote))
        {
            failures.Report(
                Roster.Fault(Roster.Self, $"was told to cut over to revision {revision}, which it had not prepared"));
        }
        LaunchHeldCalls();
    }

    private void LaunchHeldCalls() => Array.ForEach(ranks, rank => rank.Collectives.LaunchNext());

    private void ReportState() => fabric.Report(Snapshot());

    private IEnumerable<RankCall> LocalCalls(long operation) => ranks
        .Where(rank => !rank.HasLeft || policy.NeedsAllRanks)
        .Select(rank => history.Describe(operation, rank.Number, rank.Collectives.Called));

    private void Refund(SendQueues queues, int agent, long bytes)
    {
        var refund = new FrameHeader { Kind = FrameKind.Refund, Generation = Roster.Generation, Length = bytes };
        if (!engine.HasEnded)
            queues.To(agent, cutover.Latest.Transport).AddControl(refund);
    }

    private void TrimHistory()
    {
        long slowest = long.MaxValue;
        foreach (LocalRank rank in ranks)
            slowest = rank.HasLeft ? slowest : Math.Min(slowest, rank.Collectives.Finished);
        if (slowest < long.MaxValue)
            history.Trim(slowest);
    }

    private void DropUnexpected(LocalRank rank)
    {
        matcher.DropUnexpected(rank.Number);
        selector.MessageMatcher.DropUnexpected(rank.Number);
    }

    /// <summary>An exception may have left the state half changed, so nothing waits for the leader.</summary>
    private void Crash(Exception fault)
    {
        fabric.Log(fault);
        Fail(Roster.Fault(Roster.Self, Faults.Describe(fault)), isLocal: true);
    }

    private void Fail(Error error, bool isLocal = false)
    {
        if (engine.HasEnded)
            return;
        Failure = error;
        End([
            () => signals.SendToNeighbours(policy.OnFailure(error, isLocal)),
            ReportState,
            .. ranks.SelectMany(rank => new Action[]
            {
                () => rank.RecordFailure(error),
                () => rank.Fail(error),
                () => DropUnexpected(rank),
            }),
        ]);
    }

    /// <summary>A communicator ends only once, so a step that throws must not keep the others from running.</summary>
    private void End(params Action[] steps)
    {
        engine.End();
        foreach (Action step in steps.Append(selector.End))
        {
            try
            {
                step();
            }
            catch (Exception fault)
            {
                fabric.Log(fault);
            }
        }
        engine.Answer(_ => fabric.OnEnded(Failure), new SessionResponse());
    }
}
