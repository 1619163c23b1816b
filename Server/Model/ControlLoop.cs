namespace Tutti.Server.Model;

/// <summary>Runs all code that touches the server's state, one piece at a time.</summary>
/// <remarks>
/// Code on the loop comes back to it after each <c>await</c>, so it needs no locks, but must expect the state to have
/// changed meanwhile. Planning is slow and runs elsewhere, on immutable inputs.
/// </remarks>
internal sealed class ControlLoop(TimeProvider time, ILogger log) : IDisposable
{
    private readonly TaskFactory tasks = new(new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler);
    private readonly CancellationTokenSource stopping = new();

    public TimeProvider Time => time;

    public DateTimeOffset Now => time.GetUtcNow();

    public CancellationToken Stopping => stopping.Token;

    public Task RunAsync(Action work) => tasks.StartNew(work, Stopping);

    public Task RunAsync(Func<Task> work) => tasks.StartNew(work, Stopping).Unwrap();

    public Task<T> RunAsync<T>(Func<T> work) => tasks.StartNew(work, Stopping);

    public Task<T> RunAsync<T>(Func<Task<T>> work) => tasks.StartNew(work, Stopping).Unwrap();

    /// <summary>Starts work that nobody awaits, and then runs <paramref name="after"/> however it ended.</summary>
    public void Spawn(Func<Task> work, Action? after = null) => tasks.StartNew(
        async () =>
        {
            try
            {
                await work();
            }
            catch (Exception error)
            {
                // A failing store is logged once, and not for each piece of work that meets it.
                if (!Stopping.IsCancellationRequested && error is not StoreException)
                    log.Fault(error);
            }

            after?.Invoke();
        },
        Stopping);

    /// <summary>Queues work that nobody awaits.</summary>
    public void Post(Action work) => Spawn(() =>
    {
        work();
        return Task.CompletedTask;
    });

    /// <summary>Runs work once after a delay, unless the result is disposed of first.</summary>
    public IDisposable After(TimeSpan delay, Action work) => Schedule(delay, Timeout.InfiniteTimeSpan, work);

    /// <summary>
    /// Runs each action in turn once a period. An action that throws does not keep the others from running.
    /// </summary>
    public IDisposable Every(TimeSpan period, params Action[] work) => Schedule(period, period, work);

    /// <summary>Ends every wait, and lets no more work start.</summary>
    public void Dispose() => stopping.Cancel();

    /// <summary>Runs the last piece of work, after <see cref="Dispose"/>.</summary>
    public Task FinishAsync(Action work) => tasks.StartNew(work, CancellationToken.None);

    private ITimer Schedule(TimeSpan delay, TimeSpan period, params Action[] work) =>
        time.CreateTimer(_ => Array.ForEach(work, Post), state: null, delay, period);
}
