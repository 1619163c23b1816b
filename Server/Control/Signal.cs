namespace Tutti.Server.Control;

/// <summary>Lets code on the control loop wait for a condition.</summary>
internal sealed class Signal(ControlLoop loop)
{
    private TaskCompletionSource? _next;

    /// <summary>Makes the waiters check their conditions again.</summary>
    public void Raise()
    {
        _next?.SetResult();
        _next = null;
    }

    /// <summary>Whether the condition came true in time.</summary>
    public async Task<bool> UntilAsync(Func<bool> condition, TimeSpan limit)
    {
        using var deadline = new CancellationTokenSource(limit, loop.Time);
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, loop.Stopping);
        while (!ending.IsCancellationRequested && !condition())
        {
            _next ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            await _next.Task.WaitAsync(ending.Token).ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        }

        loop.Stopping.ThrowIfCancellationRequested();
        return condition();
    }
}
