namespace Tutti.Agent.Tests.Simulation;

/// <summary>A fake clock, and the events that move it. All randomness comes from one seed.</summary>
internal sealed class SimulatedClock(int seed) : TimeProvider
{
    private readonly PriorityQueue<Action, (TimeSpan When, long Order)> events = new();
    private long scheduled;

    public Random Random { get; } = new(seed);

    /// <summary>What befalls the links that are opened from now on, if anything.</summary>
    public Hiccups? Hiccups { get; set; }

    public TimeSpan Now { get; private set; }

    public override long TimestampFrequency => TimeSpan.TicksPerSecond;

    public override long GetTimestamp() => Now.Ticks;

    public void After(TimeSpan delay, Action action) => events.Enqueue(action, (Now + delay, scheduled++));

    /// <summary>The timer fires once.</summary>
    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period)
    {
        var timer = new OneShotTimer { Callback = callback };
        After(dueTime, () => timer.Callback?.Invoke(state));
        return timer;
    }

    /// <summary>Runs an action usually within microseconds, and now and then much later.</summary>
    public void Soon(Action action) =>
        After(TimeSpan.FromMicroseconds(Random.Next(Random.OneIn(40) ? 3000 : 60)), action);

    /// <summary>Runs events until the time is up, or the goal is reached.</summary>
    public void Run(double seconds, Func<bool>? goal = null)
    {
        TimeSpan end = Now + TimeSpan.FromSeconds(seconds);
        while (goal?.Invoke() != true && events.TryPeek(out _, out (TimeSpan When, long) next) && next.When <= end)
        {
            Now = next.When;
            events.Dequeue()();
        }
    }

    private sealed class OneShotTimer : ITimer
    {
        public TimerCallback? Callback { get; set; }

        public bool Change(TimeSpan dueTime, TimeSpan period) => throw new NotSupportedException();

        public void Dispose() => Callback = null;

        public ValueTask DisposeAsync() => throw new NotSupportedException();
    }
}

internal static class RandomExtensions
{
    public static bool OneIn(this Random random, int cases) => random.Next(cases) == 0;

    public static T Pick<T>(this Random random, params IReadOnlyList<T> choices) => choices[random.Next(choices.Count)];

    public static TimeSpan Milliseconds(this Random random, double max) =>
        TimeSpan.FromMilliseconds(random.NextDouble() * max);
}
