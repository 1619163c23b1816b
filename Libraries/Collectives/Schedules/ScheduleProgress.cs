namespace Tutti.Collectives.Schedules;

/// <summary>How far each step of a running schedule has come, and how far it may go.</summary>
internal sealed class ScheduleProgress(Schedule schedule)
{
    private readonly StepPosition[] states = new StepPosition[schedule.Steps.Length];
    private int finished;

    public bool IsComplete => finished == states.Length;

    /// <summary>The elements of a step that are done.</summary>
    public long Done(int step) => states[step].Done;

    public bool IsFinished(int step) => states[step].Finished;

    /// <summary>The position up to which a step's dependencies are met.</summary>
    public long Limit(int step)
    {
        ReadOnlySpan<Dependency> dependencies = schedule.Dependencies[step].AsSpan();
        ref int firstUnmet = ref states[step].FirstUnmet;
        long limit = schedule.Steps[step].Count;
        for (int i = firstUnmet; i < dependencies.Length && dependencies[i].Position < limit; i++)
        {
            (long position, int earlier, long earlierPosition, long count) = dependencies[i];
            long available = count == 0 ? 0 : Math.Max(states[earlier].Done - earlierPosition, 0);
            if (count == 0 ? !states[earlier].Finished : available < count)
                limit = Math.Min(limit, position + available);
            else if (i == firstUnmet)
                firstUnmet++;
        }

        return limit;
    }

    /// <summary>Records that a step has handled its next elements. An empty message advances once, by 0.</summary>
    public void Advance(int step, long count)
    {
        ref StepPosition state = ref states[step];
        state.Done += count;
        if (state.Done == schedule.Steps[step].Count && !state.Finished)
        {
            state.Finished = true;
            finished++;
        }
    }

    /// <summary>Clears all progress, for another run of the schedule.</summary>
    public void Reset()
    {
        Array.Clear(states);
        finished = 0;
    }

    private struct StepPosition
    {
        public long Done;
        public int FirstUnmet;
        public bool Finished;
    }
}
