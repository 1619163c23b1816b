using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Memory;
using Tutti.Agent.Operations.Protocols;
using Tutti.Agent.Operations.Tolerant;
using Tutti.Agent.Telemetry;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Communicators;

/// <summary>
/// One generation of a communicator, on one agent: a state machine under one lock, with no I/O of its own.
/// </summary>
/// <remarks>
/// This part is what its collaborators use, under the lock. The other holds the events that enter it.
/// </remarks>
internal sealed partial class Communicator
{
    private readonly IFabric fabric;
    private readonly LocalRank?[] byNumber;
    private readonly ProgressEngine engine;
    private ProtocolDriver? protocols;
    private bool hasResigned;

    public Communicator(Roster roster, Revision first, IFabric fabric)
    {
        this.fabric = fabric;
        Roster = roster;
        Cutover = new Cutover(this, first);
        CloseProtocol = new CloseProtocol(this);
        Watchdog = new Watchdog(this);
        Diagnosis = new StallDiagnosis(this);
        Executor = new Executor(this, fabric);
        Receiver = new FrameReceiver(this);
        Journal = new RankJournal(this);
        Policy = roster.ToleratedFailures > 0 ? new TolerantFailurePolicy(this) : null;
        engine = new ProgressEngine(this, fabric);
        byNumber = [.. roster.Ranks.Select(rank => roster.IsLocal(rank) ? new LocalRank(this, rank) : null)];
        Ranks = [.. byNumber.OfType<LocalRank>()];
    }

    public Lock Gate { get; } = new();

    public Roster Roster { get; }

    /// <summary>This agent's ranks.</summary>
    public LocalRank[] Ranks { get; }

    public CallHistory Ledger { get; } = new();

    public Cutover Cutover { get; }

    public CloseProtocol CloseProtocol { get; }

    public Watchdog Watchdog { get; }

    public StallDiagnosis Diagnosis { get; }

    public Executor Executor { get; }

    public FrameReceiver Receiver { get; }

    public RankJournal Journal { get; }

    /// <summary>Null unless it tolerates failures.</summary>
    public TolerantFailurePolicy? Policy { get; }

    public ProtocolDriver Protocols => protocols ??= new ProtocolDriver(this);

    public TimeProvider Time => fabric.Time;

    public BlockPool Memory => fabric.Memory;

    public Error? Failure { get; private set; }

    public Stall? Stall => Diagnosis.Stall ?? Watchdog.Stall;

    /// <summary>Whether it has failed, or all this agent's ranks have closed.</summary>
    public bool HasEnded { get; private set; }

    /// <summary>Null for a rank of another agent.</summary>
    public LocalRank? Rank(int number) => byNumber[number];

    /// <summary>What runs a collective, if no schedule does. Every rank must come to the same answer.</summary>
    public CollectiveOperation? ErrandFor(LocalRank rank, PendingCall operation, Revision revision) =>
        ProtocolDriver.CallFor(this, operation, revision) is { } call ? Protocols.Enter(call, rank, operation, revision)
        : Policy is null ? fabric.ErrandFor(rank, operation, revision)
        : Policy.Obstacle(operation) is { } error ? new RefusedOperation(this, rank, operation, revision, error)
        : null;

    /// <inheritdoc cref="ProgressEngine.Run"/>
    public void Run(Action change) => engine.Run(change, static change => change());

    /// <summary>Makes a change once the one at hand is complete, unless the communicator has ended by then.</summary>
    public void Later(Action change) => engine.Later(change);

    /// <inheritdoc cref="IFabric.Post"/>
    public void Post(Action work) => fabric.Post(work);

    /// <summary>Makes a change on another thread, after those who wait for the lock.</summary>
    public void Soon(Action change) => fabric.Post(() => WhileRunning(change));

    public void Signal(int agent, SignalRequest signal)
    {
        signal.Generation = Roster.Generation;
        if (agent == Roster.Self)
            engine.Later(() => Handle(agent, signal));
        else
            fabric.Signal(agent, signal);
    }

    /// <inheritdoc cref="IFabric.SignalAfresh"/>
    public void SignalAfresh(int agent, SignalRequest signal)
    {
        signal.Generation = Roster.Generation;
        fabric.SignalAfresh(agent, signal);
    }

    public void Broadcast(SignalRequest signal)
    {
        foreach (int agent in Roster.Peers)
            Signal(agent, signal);
    }

    public void Report() => fabric.Report(State());

    public void Wake(SendQueue route) => engine.Wake(route);

    public void Answer(Action<SessionResponse> asker, SessionResponse response) => engine.Answer(asker, response);

    public void Finish(ScheduleRun execution) => engine.Finish(execution);

    /// <summary>A rank has finished a collective.</summary>
    public void Passed()
    {
        long slowest = long.MaxValue;
        foreach (LocalRank rank in Ranks)
            slowest = rank.HasLeft ? slowest : Math.Min(slowest, rank.Finished);
        Ledger.Passed(slowest);
    }

    /// <summary>Ends every call with one error, and passes it on, in case its source cannot reach all agents.</summary>
    public void Fail(Error error)
    {
        if (HasEnded)
            return;
        (Failure, HasEnded) = (error, true);
        hasResigned |= Policy is not null && error.Code == ErrorCode.Evicted;
        Try(() => Broadcast(hasResigned ? new() { Resignation = new() } : new SignalRequest { Failure = error }));
        EndProtocols();
        Try(Report);
        Try(() => Journal.Failed(error));
        foreach (LocalRank rank in Ranks)
            Try(() => rank.Fail(error));
        engine.Answer(_ => fabric.Forget(error), new SessionResponse());
    }

    /// <summary>Fails at once after an unexpected exception, which may have left the state half changed.</summary>
    public void Crash(Exception fault)
    {
        Log(fault);
        Resign(Roster.Fault(Roster.Self, Faults.Describe(fault)));
    }

    /// <inheritdoc cref="IFabric.Log"/>
    public void Log(Exception fault) => fabric.Log(fault);

    /// <summary>Fails on this agent alone, if the others can go on without it.</summary>
    public void Resign(Error error)
    {
        hasResigned |= Policy is not null && !HasEnded;
        Fail(error);
    }

    public void LaunchHeldCalls()
    {
        foreach (LocalRank rank in Ranks)
            rank.LaunchNext();
    }

    public void EndIfAllClosed()
    {
        if (HasEnded || !Ranks.All(rank => rank.IsClosed))
            return;
        HasEnded = true;
        EndProtocols();
        engine.Answer(_ => fabric.Forget(null), new SessionResponse());
    }

    private void EndProtocols()
    {
        Try(() => protocols?.End());
        Try(() => Policy?.End());
    }

    /// <summary>A communicator ends only once, so a step that throws must not keep the others from running.</summary>
    private void Try(Action step)
    {
        try
        {
            step();
        }
        catch (Exception fault)
        {
            Log(fault);
        }
    }

    private CommunicatorState State() => new()
    {
        Generation = Roster.Generation,
        Cut = Cutover.Outcome,
        Prepared = { Cutover.Prepared.Select(revision => (ulong)revision) },
        Departed = { Ranks.Where(rank => rank.HasLeft).Select(rank => (uint)rank.Number) },
        Operations = (ulong)Ranks.Max(rank => rank.Finished),
        Failure = Failure,
        Stall = Stall,
        EvictedAgents = { (Policy?.Evicted ?? []).Union(hasResigned ? [(uint)Roster.Self] : []) },
        Lost = { Policy?.Lost ?? [] },
    };
}
