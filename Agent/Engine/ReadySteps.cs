namespace Tutti.Agent.Engine;

/// <summary>The steps whose next tile has its data in this agent.</summary>
internal sealed class ReadySteps
{
    /// <summary>A tile this small is still in the core's cache when the next step reads it.</summary>
    private const int TileBytes = 128 << 10;

    // The newest step goes first, so that a tile passes through all its steps before the next tile is begun.
    private readonly Stack<StepState> steps = new();

    public bool IsEmpty => steps.Count == 0;

    /// <summary>Roughly the bytes of work that more threads could share.</summary>
    public long Backlog => steps.TryPeek(out StepState? step) ? (step.Count - step.Claimed) * step.Width : 0;

    public void AddIfReady(StepState step)
    {
        bool isReady = step.Unexpected is not null || step.Count == 0 ? step.Limit == step.Count : Available(step) > 0;
        if (!isReady || step.IsQueued)
            return;
        step.IsQueued = true;
        steps.Push(step);
    }

    public Tile? Claim()
    {
        while (steps.TryPeek(out StepState? step))
        {
            bool isLive = !step.Operation.HasEnded;
            long available = isLive ? Available(step) : 0;
            long count = step.Unexpected is null ? Math.Min(available, TileBytes / step.Width) : available;
            if (count == available)
                steps.Pop().IsQueued = false;
            if (!isLive)
                continue;
            step.Partner?.Claim(count);
            return step.Claim(count);
        }
        return null;
    }

    private static long Available(StepState step) =>
        Math.Min(step.Limit, step.Partner?.Limit ?? long.MaxValue) - step.Claimed;
}
