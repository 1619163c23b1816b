using Tutti.Agent.Memory;
using Tutti.Agent.Qos;

namespace Tutti.Agent.Engine;

/// <summary>Holds a communicator's one lock, and does the work that each change of its state makes possible.</summary>
/// <remarks>
/// The thread that makes a change also does that work, so a small call is copied, sent and answered with no hand-over
/// between threads. The engine lets go of the lock whenever it touches a link, a session or a payload.
/// </remarks>
/// <param name="fabric">The agent or the simulation.</param>
/// <param name="crash">Takes any exception that escapes a change, under the lock.</param>
internal sealed class ProgressEngine(IFabric fabric, Action<Exception> crash)
{
    /// <summary>A thread with other duties, such as reading a link, leaves more work than this to a worker.</summary>
    private const long CallerBudget = 2 << 20;

    /// <summary>Even empty work is charged, or a long run of tiny calls could hold a thread for ever.</summary>
    private const long MinCost = 1 << 10;

    private readonly Lock gate = new();
    private readonly Queue<Action> deferred = new();
    private readonly Queue<Operation> completed = new();
    private readonly Queue<FrameSource> wakes = new();
    private readonly Queue<(Action<SessionResponse> Caller, SessionResponse Response)> answers = new();
    private readonly Queue<(long Bytes, Action Work, Action<Exception?> Then)> jobs = new();
    private bool isAnswering;
    private int workers;

    public ReadySteps Ready { get; } = new();

    public TimeProvider Time => fabric.Time;

    public Tenant Tenant => fabric.Tenant;

    public BlockPool Memory => fabric.Memory;

    /// <summary>Whether the communicator has failed, or all its local ranks have closed.</summary>
    public bool HasEnded { get; private set; }

    public bool IsLockHeld => gate.IsHeldByCurrentThread;

    /// <summary>Makes a change under the lock, and then makes progress. It never throws.</summary>
    public void Run<TState>(TState state, Action<TState> change)
    {
        lock (gate)
        {
            try
            {
                change(state);
            }
            catch (Exception fault)
            {
                crash(fault);
            }
            MakeProgress(CallerBudget);
        }
    }

    public void Run(Action change) => Run(change, static change => change());

    public void RunUnlessEnded(Action change) => Run((Self: this, change), static call =>
    {
        if (!call.Self.HasEnded)
            call.change();
    });

    /// <summary>Makes a change under the lock, and leaves progress to the next run. It never throws.</summary>
    public TResult? Apply<TState, TResult>(TState state, Func<TState, TResult> change)
    {
        lock (gate)
        {
            try
            {
                return change(state);
            }
            catch (Exception fault)
            {
                crash(fault);
                return default;
            }
        }
    }

    public T Read<T>(Func<T> read)
    {
        lock (gate)
            return read();
    }

    // The other public members are called under the lock.

    public void End() => HasEnded = true;

    public void Crash(Exception fault) => crash(fault);

    public void Log(Exception fault) => fabric.Log(fault);

    /// <summary>Makes a change once the current one is complete, unless the communicator has ended by then.</summary>
    public void Defer(Action change) => deferred.Enqueue(change);

    /// <summary>Makes a change on another thread, so that threads which wait for the lock go first.</summary>
    public void Post(Action change) => fabric.Post(() => RunUnlessEnded(change));

    /// <summary>Does work on some bytes outside the lock, and then continues under it with any exception.</summary>
    public void Offload(long bytes, Action work, Action<Exception?> then) => jobs.Enqueue((bytes, work, then));

    public void CompleteSchedule(Operation operation) => completed.Enqueue(operation);

    public void Wake(FrameSource source) => wakes.Enqueue(source);

    public void Answer(Action<SessionResponse> caller, SessionResponse response) => answers.Enqueue((caller, response));

    private void MakeProgress(long budget)
    {
        while (true)
        {
            try
            {
                if (!(TryChange() || TryWake() || TryAnswer() || TryRunJob(ref budget) || TryRunTile(ref budget)))
                    return;
            }
            catch (Exception fault)
            {
                crash(fault);
            }
        }
    }

    private bool TryChange()
    {
        if (deferred.TryDequeue(out Action? change))
        {
            if (!HasEnded)
                change();
            return true;
        }
        if (completed.TryDequeue(out Operation? operation) && !operation.HasEnded)
            operation.OnScheduleComplete();
        return operation is not null;
    }

    private bool TryWake()
    {
        if (!wakes.TryDequeue(out FrameSource? source))
            return false;
        using (new Unlocked(gate))
            source.Link.Wake(source);
        return true;
    }

    /// <summary>One thread at a time answers, so that answers keep their order.</summary>
    private bool TryAnswer()
    {
        if (isAnswering || !answers.TryDequeue(out (Action<SessionResponse> Caller, SessionResponse Response) answer))
            return false;
        isAnswering = true;
        try
        {
            using (new Unlocked(gate))
                answer.Caller(answer.Response);
        }
        finally
        {
            isAnswering = false;
        }
        return true;
    }

    /// <summary>A job cannot be cut short as a schedule can, so only a worker takes a long one.</summary>
    private bool TryRunJob(ref long budget)
    {
        if (!jobs.TryPeek(out (long Bytes, Action Work, Action<Exception?> Then) job))
            return false;
        bool isLong = job.Bytes >= fabric.WorthAThread, mayRun = budget > (isLong ? CallerBudget : 0);
        if (!mayRun || (isLong && jobs.Count > 1))
            AddWorker(spareCores: 0);
        if (!mayRun)
            return false;

        jobs.Dequeue();
        budget -= Math.Max(job.Bytes, MinCost);
        Exception? error = null;
        try
        {
            using (new Unlocked(gate))
                job.Work();
        }
        catch (Exception thrown)
        {
            error = thrown;
        }
        job.Then(error);
        return true;
    }

    private bool TryRunTile(ref long budget)
    {
        if (Ready.IsEmpty)
            return false;
        if (budget <= 0 || Ready.Backlog >= fabric.WorthAThread)
            AddWorker(spareCores: budget is > 0 and <= CallerBudget ? 1 : 0);
        if (budget <= 0 || Ready.Claim() is not { } tile)
            return false;

        budget -= Math.Max(tile.Count * tile.Step.Width, MinCost);
        Exception? error;
        using (new Unlocked(gate))
            error = tile.Step.Process(tile);
        tile.Step.Run.Executor.End(tile, isDone: error is null, error);
        return true;
    }

    /// <summary>Adds a thread that makes progress until nothing is ready, unless the cores are taken.</summary>
    private void AddWorker(int spareCores)
    {
        if (workers >= fabric.Workers - spareCores)
            return;
        fabric.Post(() =>
        {
            lock (gate)
            {
                MakeProgress(budget: long.MaxValue);
                workers--;
            }
        });
        workers++;
    }

    /// <summary>Lets go of a held lock until it is disposed of.</summary>
    private readonly ref struct Unlocked
    {
        private readonly Lock gate;

        public Unlocked(Lock gate) => (this.gate = gate).Exit();

        public void Dispose() => gate.Enter();
    }
}
