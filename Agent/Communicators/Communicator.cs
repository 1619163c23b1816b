using Tutti.Agent.Executing;
using Tutti.Agent.Matching;
using Tutti.Agent.Memory;
using Tutti.Agent.Protocols;
using Tutti.Agent.Reconfiguration;
using Tutti.Agent.Telemetry;
using Tutti.Agent.Tolerance;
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
    private readonly Chores chores;
    private ProtocolDriver? protocols;
    private bool hasResigned;

    public Communicator(Roster roster, Revision first, IFabric fabric)
    {
        this.fabric = fabric;
        Roster = roster;
        Cutover = new Cutover(this, first);
        Departures = new Departures(this);
        Watch = new Watch(this);
        Inquest = new Inquest(this);
        Executor = new Executor(this, fabric);
        Intake = new Intake(this);
        Journal = new Journal(this);
        Survival = roster.ToleratedFailures > 0 ? new Survival(this) : null;
        chores = new Chores(this, fabric);
        byNumber = [.. roster.Ranks.Select(rank => roster.IsLocal(rank) ? new LocalRank(this, rank) : null)];
        Ranks = [.. byNumber.OfType<LocalRank>()];
    }

    public Lock Gate { get; } = new();

    public Roster Roster { get; }

    /// <summary>This agent's ranks.</summary>
    public LocalRank[] Ranks { get; }

    public Ledger Ledger { get; } = new();

    public Cutover Cutover { get; }

    public Departures Departures { get; }

    public Watch Watch { get; }

    public Inquest Inquest { get; }

    public Executor Executor { get; }

    public Intake Intake { get; }

    public Journal Journal { get; }

    /// <summary>Null unless it tolerates failures.</summary>
    public Survival? Survival { get; }

    public ProtocolDriver Protocols => protocols ??= new ProtocolDriver(this);

    public TimeProvider Time => fabric.Time;

    public BlockPool Memory => fabric.Memory;

    public Error? Failure { get; private set; }

    public Stall? Stall => Inquest.Stall ?? Watch.Stall;

    /// <summary>Whether it has failed, or all this agent's ranks have closed.</summary>
    public bool HasEnded { get; private set; }

    /// <summary>Null for a rank of another agent.</summary>
    public LocalRank? Rank(int number) => byNumber[number];

    /// <summary>What runs a collective, if no schedule does. Every rank must come to the same answer.</summary>
    public Errand? ErrandFor(LocalRank rank, Operation operation, Revision revision) =>
        ProtocolDriver.CallFor(this, operation, revision) is { } call ? Protocols.Enter(call, rank, operation, revision)
        : Survival is null ? fabric.ErrandFor(rank, operation, revision)
        : Survival.Obstacle(operation) is { } error ? new Refusal(this, rank, operation, revision, error)
        : null;

    /// <inheritdoc cref="Chores.Run"/>
    public void Run(Action change) => chores.Run(change, static change => change());

    /// <summary>Makes a change once the one at hand is complete, unless the communicator has ended by then.</summary>
    public void Later(Action change) => chores.Later(change);

    /// <inheritdoc cref="IFabric.Post"/>
    public void Post(Action work) => fabric.Post(work);

    /// <summary>Makes a change on another thread, after those who wait for the lock.</summary>
    public void Soon(Action change) => fabric.Post(() => WhileRunning(change));

    public void Signal(int agent, SignalRequest signal)
    {
        signal.Generation = Roster.Generation;
        if (agent == Roster.Self)
            chores.Later(() => Handle(agent, signal));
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

    public void Wake(Route route) => chores.Wake(route);

    public void Answer(Action<SessionResponse> asker, SessionResponse response) => chores.Answer(asker, response);

    public void Finish(Execution execution) => chores.Finish(execution);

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
        hasResigned |= Survival is not null && error.Code == ErrorCode.Evicted;
        Try(() => Broadcast(hasResigned ? new() { Resignation = new() } : new SignalRequest { Failure = error }));
        EndProtocols();
        Try(Report);
        Try(() => Journal.Failed(error));
        foreach (LocalRank rank in Ranks)
            Try(() => rank.Fail(error));
        chores.Answer(_ => fabric.Forget(error), new SessionResponse());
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
        hasResigned |= Survival is not null && !HasEnded;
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
        chores.Answer(_ => fabric.Forget(null), new SessionResponse());
    }

    private void EndProtocols()
    {
        Try(() => protocols?.End());
        Try(() => Survival?.End());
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
        EvictedAgents = { (Survival?.Evicted ?? []).Union(hasResigned ? [(uint)Roster.Self] : []) },
        Lost = { Survival?.Lost ?? [] },
    };
}
