namespace Tutti.Server.Model;

/// <summary>Lets code on the control loop wait for a condition.</summary>
internal sealed class AsyncCondition(ControlLoop loop)
{
    private TaskCompletionSource? next;

    /// <summary>Makes the waiters check their conditions again.</summary>
    public void Raise()
    {
        next?.SetResult();
        next = null;
    }

    /// <summary>Waits for a condition, and returns whether it came true in time.</summary>
    public async Task<bool> UntilAsync(Func<bool> condition, TimeSpan timeout)
    {
        using var deadline = new CancellationTokenSource(timeout, loop.Time);
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(deadline.Token, loop.Stopping);
        while (!ending.IsCancellationRequested && !condition())
        {
            next ??= new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            await next.Task.WaitAsync(ending.Token).ConfigureAwait(
                ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        }

        loop.Stopping.ThrowIfCancellationRequested();
        return condition();
    }
}
