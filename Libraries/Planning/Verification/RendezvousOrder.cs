namespace Tutti.Planning.Verification;

/// <summary>A step of one rank's schedule.</summary>
internal readonly record struct StepAt(int Rank, int Index);

/// <summary>Orders all ranks' steps as if no message could be buffered or cut into segments.</summary>
/// <remarks>
/// A message moves only once both its ends have nothing left to wait for. An agent waits for less than that, so
/// schedules that finish here finish with any buffers.
/// </remarks>
internal sealed class RendezvousOrder(IReadOnlyList<Schedule> schedules)
{
    private readonly int[][] waits = [.. schedules.Select(schedule => new int[schedule.Steps.Length])];

    /// <summary>Yields each local step, and each receive with its send, in an order in which they can run.</summary>
    public IEnumerable<(StepAt Step, StepAt? Send)> Run()
    {
        StepAt[] all = [.. schedules.SelectMany((schedule, rank) =>
            schedule.Steps.Select((_, index) => new StepAt(rank, index)))];
        foreach (StepAt each in all)
        {
            waits[each.Rank][each.Index]++;
            foreach (int dependent in schedules[each.Rank].Dependents[each.Index])
                waits[each.Rank][dependent]++;
        }

        // Every step also waits for the start, so that one loop handles those that wait for nothing else.
        Queue<StepAt> released = new(all);
        while (released.TryDequeue(out StepAt next))
        {
            if (--waits[next.Rank][next.Index] > 0)
                continue;

            StepAt? other = Counterpart(next);
            if (other is { } end && IsWaiting(end))
                continue;

            yield return other is null || Step(next).Receives ? (next, other) : (other.Value, next);
            Release(next, released);
            if (other is not null)
                Release(other.Value, released);
        }

        if (Array.Exists(all, IsWaiting))
            throw Deadlock(all);
    }

    private Step Step(StepAt at) => schedules[at.Rank].Steps[at.Index];

    private bool IsWaiting(StepAt at) => waits[at.Rank][at.Index] > 0;

    private void Release(StepAt done, Queue<StepAt> released)
    {
        foreach (int dependent in schedules[done.Rank].Dependents[done.Index])
            released.Enqueue(done with { Index = dependent });
    }

    private StepAt? Counterpart(StepAt at)
    {
        Step step = Step(at);
        if (step.IsLocal)
            return null;
        if (step.Peer < 0 || step.Peer >= schedules.Count || step.Peer == at.Rank)
            throw new ViolationException(
                ViolationKind.Unmatched, $"Rank {at.Rank} is to {step}, which is not another rank.");

        int message = schedules[at.Rank].MessageNumbers[at.Index];
        Schedule peer = schedules[step.Peer];
        int index = step.Receives ? peer.FindSend(at.Rank, message) : peer.FindReceive(at.Rank, message);
        if (index >= 0 && peer.Steps[index].Count == step.Count)
            return new StepAt(step.Peer, index);

        string answer = index < 0 ? "has no step for that message" : $"is to {peer.Steps[index]}";
        throw new ViolationException(
            ViolationKind.Unmatched, $"Rank {at.Rank} is to {step}, but rank {step.Peer} {answer}.");
    }

    // The earliest waiting step depends only on steps that are ready, so one of those lacks its counterpart.
    private ViolationException Deadlock(StepAt[] all)
    {
        StepAt stuck = all.First(at => !IsWaiting(at) && Counterpart(at) is { } other && IsWaiting(other));
        StepAt blocked = Counterpart(stuck)!.Value;
        return new ViolationException(
            ViolationKind.Deadlock,
            $"Rank {stuck.Rank} waits for ever to {Step(stuck)}: " +
            $"rank {blocked.Rank} is never free to {Step(blocked)}.");
    }
}
