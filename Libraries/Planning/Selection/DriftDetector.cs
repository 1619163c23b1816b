using Tutti.Planning.Policies;
using Tutti.Planning.Topologies;

namespace Tutti.Planning.Selection;

/// <summary>A lasting change in the rate between two agents, in bytes per second.</summary>
internal sealed record Drift(string From, string To, double Expected, double Observed)
{
    public override string ToString() =>
        $"the rate from {From} to {To} {(Observed < Expected ? "fell" : "rose")} " +
        $"from {Quantity.FormatRate(Expected)} to {Quantity.FormatRate(Observed)}";
}

/// <summary>Tells lasting changes in link rates from passing ones. The detector is not thread-safe.</summary>
internal sealed class DriftDetector(AdaptationSettings settings)
{
    private readonly Dictionary<(string From, string To), History> pairs = [];

    /// <summary>Takes one observation of a busy link, and returns a drift once enough in a row agree.</summary>
    /// <remarks>Rates are bytes per second. After a drift, the rate reported replaces the expected one.</remarks>
    public Drift? Observe(string from, string to, double observed, double expected, TimeSpan now)
    {
        if (!settings.Enabled || !double.IsFinite(observed) || observed <= 0)
            return null;
        if (!pairs.TryGetValue((from, to), out History? history))
            pairs[(from, to)] = history = new History();

        double baseline = history.Reported ?? expected;
        bool differs = Math.Min(observed, baseline) <= (1 - settings.Threshold) * Math.Max(observed, baseline);
        if (!differs || (history.Streak.TryPeek(out double first) && first < baseline != observed < baseline))
            history.Streak.Clear();
        if (differs)
            history.Streak.Enqueue(observed);
        if (history.Streak.Count > settings.Samples)
            history.Streak.Dequeue();
        if (history.Streak.Count < settings.Samples || now < history.QuietUntil)
            return null;

        history.Reported = SpeedTiers.Median(history.Streak);
        history.QuietUntil = now + settings.Cooldown;
        history.Streak.Clear();
        return new Drift(from, to, baseline, history.Reported.Value);
    }

    /// <summary>Drops the history of an agent that has left.</summary>
    public void Forget(string agent)
    {
        foreach ((string, string) pair in pairs.Keys.Where(pair => pair.From == agent || pair.To == agent).ToList())
            pairs.Remove(pair);
    }

    private sealed class History
    {
        public Queue<double> Streak { get; } = [];

        public double? Reported { get; set; }

        public TimeSpan QuietUntil { get; set; } = TimeSpan.MinValue;
    }
}
