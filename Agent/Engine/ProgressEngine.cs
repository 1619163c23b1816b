using Tutti.Agent.Communicators;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>What a change of a communicator's state leaves to do. Whichever thread made the change does it.</summary>
/// <remarks>
/// So a small call is copied, sent and answered with no hand-over between threads. Links, sessions and buffers are
/// touched only outside the lock.
/// </remarks>
internal sealed class ProgressEngine(Communicator communicator, IFabric fabric)
{
    /// <summary>A thread that has other duties, such as reading a link, hands on after this much work.</summary>
    private const long MostBytesInPassing = 2 << 20;

    /// <summary>Less work than this is over before another thread has woken.</summary>
    private const long WorthSharing = 1 << 20;

    // Still under the lock, but only once the change at hand is complete.
    private readonly Queue<Action> later = new();
    private readonly Queue<ScheduleRun> finished = new();

    private readonly Queue<SendQueue> wakes = new();
    private readonly Queue<(Action<SessionResponse> Asker, SessionResponse Response)> answers = new();
    private bool isAnswering;
    private int workers;

    private Lock Gate => communicator.Gate;

    public void Later(Action change) => later.Enqueue(change);

    public void Finish(ScheduleRun execution) => finished.Enqueue(execution);

    public void Wake(SendQueue route) => wakes.Enqueue(route);

    public void Answer(Action<SessionResponse> asker, SessionResponse response) => answers.Enqueue((asker, response));

    /// <summary>Makes a change under the lock, and then does the chores. An exception fails the communicator.</summary>
    public void Run<TState>(TState state, Action<TState> change)
    {
        lock (Gate)
        {
            try
            {
                change(state);
            }
            catch (Exception fault)
            {
                communicator.Crash(fault);
            }

            DoAll(MostBytesInPassing);
        }
    }

    private void DoAll(long budget)
    {
        while (true)
        {
            try
            {
                if (!(TryChange() || TryWake() || TryAnswer() || TryWork(ref budget)))
                    return;
            }
            catch (Exception fault)
            {
                communicator.Crash(fault);
            }
        }
    }

    private bool TryChange()
    {
        if (later.TryDequeue(out Action? change))
        {
            if (!communicator.HasEnded)
                change();
            return true;
        }

        if (finished.TryDequeue(out ScheduleRun? execution) && !execution.HasEnded)
            execution.Rank.Finish(execution);
        return execution is not null;
    }

    private bool TryWake()
    {
        if (!wakes.TryDequeue(out SendQueue? route))
            return false;
        using (new Unlocked(Gate))
            route.Link.Wake(route);
        return true;
    }

    /// <summary>One thread at a time answers, so that answers keep their order.</summary>
    private bool TryAnswer()
    {
        if (isAnswering || !answers.TryDequeue(out (Action<SessionResponse> Asker, SessionResponse Response) answer))
            return false;
        isAnswering = true;
        try
        {
            using (new Unlocked(Gate))
                answer.Asker(answer.Response);
        }
        finally
        {
            isAnswering = false;
        }

        return true;
    }

    private bool TryWork(ref long budget)
    {
        Executor executor = communicator.Executor;
        if (!executor.HasWork)
            return false;
        if (budget <= 0 || executor.Backlog >= WorthSharing)
        {
            bool isWorker = budget > MostBytesInPassing;
            Hire(spare: isWorker || budget <= 0 ? 0 : 1);
        }

        if (budget <= 0 || !executor.TryClaim(out Tile tile))
            return false;

        // Even an empty tile costs something, or a long run of tiny calls could hold this thread for ever.
        budget -= Math.Max(tile.Count * tile.Flow!.Width, 1 << 10);
        bool done;
        using (new Unlocked(Gate))
            done = tile.Flow.TryDo(tile);
        executor.End(tile, done);
        return true;
    }

    /// <summary>Adds a worker, unless the cores are taken. It works until nothing is ready.</summary>
    private void Hire(int spare)
    {
        if (workers >= fabric.Workers - spare)
            return;
        workers++;
        fabric.Post(() =>
        {
            lock (Gate)
            {
                DoAll(budget: long.MaxValue);
                workers--;
            }
        });
    }

    /// <summary>Lets go of a lock that is held, until it is disposed of.</summary>
    private readonly ref struct Unlocked
    {
        private readonly Lock gate;

        public Unlocked(Lock gate) => (this.gate = gate).Exit();

        public void Dispose() => gate.Enter();
    }
}
