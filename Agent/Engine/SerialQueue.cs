namespace Tutti.Agent.Engine;

/// <summary>Offloads jobs one at a time and in order, so that a state machine can work outside the lock.</summary>
internal sealed class SerialQueue(ProgressEngine engine)
{
    private readonly Queue<(long Bytes, Action Work, Action<Exception?> Then)> jobs = new();

    /// <summary>The number of jobs that have not ended.</summary>
    public int Count => jobs.Count;

    /// <inheritdoc cref="ProgressEngine.Offload"/>
    public void Add(long bytes, Action work, Action<Exception?> then)
    {
        jobs.Enqueue((bytes, work, then));
        if (jobs.Count == 1)
            engine.Offload(bytes, work, Next);
    }

    private void Next(Exception? error)
    {
        Action<Exception?> then = jobs.Dequeue().Then;
        if (jobs.TryPeek(out (long Bytes, Action Work, Action<Exception?> Then) next))
            engine.Offload(next.Bytes, next.Work, Next);
        then(error);
    }
}
